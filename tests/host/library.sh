#!/bin/bash
# SPDX-License-Identifier: MIT
#
# libklfu as a linker and other languages see it.
# shellcheck disable=SC2317
. tests/tap.sh

includes=(-Iinclude/uapi -Iuserspace/lib)

exports_what_the_header_declares() {
	diff <(grep -oP '^(int|void|const char) \*?\Kklfu_\w+' userspace/lib/klfu.h | sort) \
		<(nm -D --defined-only build/libklfu.so | sed -n 's/.* T \(.*\)@@KLFU_.*/\1/p' | sort)
}

needs_only_libc() {
	readelf -d build/libklfu.so >"$tmp/dynamic" && grep 'SONAME.*libklfu.so.0' "$tmp/dynamic" &&
		! grep NEEDED "$tmp/dynamic" | grep -vE '\[(libc\.so|ld-linux)'
}

static_library_keeps_to_its_prefix() {
	nm -g --defined-only build/libklfu.a | grep ' [A-Z] ' >"$tmp/symbols" &&
		! grep -v ' klfu_' "$tmp/symbols"
}

# links HEADER COMPILER...
links() {
	printf '#include <%s>\nint main(void) { return !*klfu_version(); }\n' "$1" |
		"${@:2}" -Wall -Wextra -Werror "${includes[@]}" - -Lbuild -lklfu -o "$tmp/program" &&
		LD_LIBRARY_PATH=build "$tmp/program"
}

for test in exports_what_the_header_declares needs_only_libc static_library_keeps_to_its_prefix; do
	check $test $test
done
check "strict C99" links klfu.h cc -x c -std=c99 -pedantic
check "C++" links klfu_uring.h c++ -x c++ -std=c++11
