#!/bin/bash
# SPDX-License-Identifier: MIT
#
# scripts/layers on a small tree, into which one fault at a time is planted.
. tests/tap.sh

# put FILE LINE...
put() {
	mkdir -p "$(dirname "$tmp/tree/$1")"
	printf '%s\n' "${@:2}" >>"$tmp/tree/$1"
}

sound_tree() {
	local dir name

	rm -rf "$tmp/tree"
	for dir in kmod/{dev,os,engine,policy} userspace/{lib,trace}; do
		name=${dir#*/}
		put "$dir/a.h" '#include "b.h"' "int ${name}_a(void);"
		put "$dir/b.h" "int ${name}_b(void);" "extern int ${name}_count;"
		put "$dir/a.c" '#include "a.h"' "int ${name}_a(void)" "{ return ${name}_b(); }"
		put "$dir/b.c" '#include "b.h"' "int ${name}_count;" "int ${name}_b(void) { return 0; }"
	done
	put kmod/dev/a.c '#include "../engine/a.h"' 'int down(void) { return policy_a(); }'
	put kmod/engine/os.h 'int os_b(void);'
}

# accepts [FILE LINE]
accepts() {
	sound_tree
	[ $# -eq 0 ] || put "$@"
	scripts/layers "$tmp/tree"
}

# refuses FILE LINE MESSAGE
refuses() {
	local output

	! output=$(accepts "$1" "$2" 2>&1) && grep -F "$3" <<<"$output"
}

check "a sound tree" accepts
check "a comment, a string and a field call nothing" accepts kmod/policy/b.c \
	'int f(struct dev_a *s) { /* dev_a() */ return s->dev_a + "dev_a()"[0]; }'
check "a static function may share a name" accepts kmod/policy/b.c \
	'static int dev_a(void) { return 0; } int f(void) { return dev_a(); }'
check "the engine calls what its one header declares" accepts kmod/engine/b.c \
	'int f(void) { return os_b(); }'

check "an include that points up" refuses kmod/engine/b.c '#include "../os/b.h"' \
	"kmod/engine/b.c includes kmod/os/b.h, which is not below it"
check "a call that points up" refuses kmod/policy/b.c 'int f(void) { return engine_b(); }' \
	"calls engine_b of kmod/engine/b.c, which is not below it"
check "a call past the engine's header" refuses kmod/engine/b.c 'int f(void) { return os_a(); }' \
	"calls os_a"
check "a call in a macro" refuses kmod/policy/b.h '#define F() engine_b()' "calls engine_b"
check "a call in an inline function" refuses kmod/policy/b.h \
	'static inline int f(void) { return engine_b(); }' "calls engine_b"
check "the address of a function" refuses kmod/os/b.c 'void *f = dev_b;' "calls dev_b"
check "a variable" refuses kmod/os/b.c 'int f(void) { return dev_count; }' "calls dev_count"
check "a directory that is no layer" refuses kmod/other/a.c '' "kmod/other is no layer"

for dir in kmod/engine userspace/lib userspace/trace; do
	check "a circle of includes in $dir" refuses "$dir/b.h" '#include "a.h"' "a circle"
	check "a circle of calls in $dir" refuses "$dir/b.c" \
		"int f(void) { return ${dir#*/}_a(); }" "a circle"
done
