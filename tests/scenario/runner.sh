#!/bin/bash
# SPDX-License-Identifier: MIT
# test-kernels: 6.1 debug
#
# tests/vm/run passes on what a command does, and fails on what the kernel does.
# shellcheck disable=SC2016 # the guest expands these
. tests/tap.sh

# ends STATUS MESSAGE OPTION... -- COMMAND...
ends() {
	local status=0

	tests/vm/run --bare --cpus 1 --mem 320 "${@:3}" >"$tmp/out" 2>"$tmp/err" || status=$?
	[ $status -eq "$1" ] && grep -qE "$2" "$tmp/err" && return
	echo "status $status"
	cat "$tmp/err"
	return 1
}

# with_fault KERNEL FAULT STATUS MESSAGE [FIRST-COMMAND]
with_fault() {
	local dir

	dir=$(scripts/module --source tests/vm/faulty "$1") &&
		ends "$3" "$4" --kernel "$1" --file "$dir/faulty.ko" -- \
			sh -c "${5:-:} && insmod faulty.ko fault=$2 && echo loaded >&2"
}

is_transparent() {
	local arguments=("it's" '' $'two\nlines' '$HOME *')

	head -c 1000000 /dev/urandom >"$tmp/bytes"
	ends 7 '^WARNING: only text$' --file "$tmp/bytes" -- sh -c '
		sleep 1000 &
		cat bytes; printf "[%s]" "$@"
		echo "WARNING: only text" >/dev/stderr
		exit 7' sh "${arguments[@]}" &&
		{ cat "$tmp/bytes" && printf '[%s]' "${arguments[@]}"; } | cmp - "$tmp/out"
}

# Idle time is skipped, so the sleep ends at once, and twice the work takes twice the time.
counts_instructions() {
	ends 0 '^steady$' --count --timeout 600 -- sh -c '
		clock() { sed -n "s/^now at \([0-9]*\).*/\1/p" /proc/timer_list; }
		loop() { a=$(clock); awk "BEGIN { for (i = 0; i < $1; i++); }"; echo $(($(clock) - a)); }
		sleep 700
		one=$(loop 100000) two=$(loop 200000)
		[ $((two * 100 / one)) -ge 190 ] && [ $((two * 100 / one)) -le 202 ] && echo steady >&2'
}

check "--count makes the clock count instructions" counts_instructions
check "--count refuses a second CPU" ends 125 'needs --cpus 1' --count --cpus 2 -- true
check "output, arguments and status pass unchanged" is_transparent
check "a sound module passes" with_fault debug none 0 loaded
check "a WARN fails the run" with_fault 6.1 warn 125 'kernel warning: WARNING'
check "a WARN on a silenced console fails the run" with_fault 6.1 warn 125 tainted 'dmesg -n 1'
check "a warning message fails the run" with_fault 6.1 complain 125 'kernel warning: klfu'
check "a slab leak fails the run" with_fault 6.1 slab 125 'kernel warning: .*Objects remaining'
check "a vmalloc leak fails the run" with_fault 6.1 vmalloc 125 'memory leak'
check "a kmalloc leak fails the run" with_fault debug kmalloc 125 'memory leak'
check "a module that cannot unload fails the run" with_fault 6.1 pin 125 'cannot unload faulty'
check "a silent guest fails the run" ends 125 'without a verdict' --kernel 6.1 -- poweroff -f
check "a time-out fails the run" ends 124 'timed out' --kernel 6.1 --timeout 2 -- sleep 1000
check "a missing file is named" ends 125 'cannot read /no/such' --file /no/such -- true
check "an unknown kernel is named" ends 125 "unknown kernel '5.0'" --kernel 5.0 -- true
