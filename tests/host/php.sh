#!/bin/bash
# SPDX-License-Identifier: MIT
#
# What the PHP extension declares, how it loads, and its build by phpize.
# test-in-check: no
. tests/php/guest.sh

# with EXTENSION... -- ARGUMENT...
with() {
	local options=()

	while [ "$1" != -- ]; do
		options+=(-d "extension=$1")
		shift
	done
	php -n "${options[@]}" "${@:2}"
}

# From the constants on: the settings, which come before, differ.
declarations() {
	with "$1" -- --re apcu | sed -n '/- Constants/,$p'
}

declares_what_apcu_does() {
	declarations "$apcu_so" >"$tmp/declared"
	grep -q apcu_entry "$tmp/declared" && declarations "$1" | diff "$tmp/declared" -
}

passes_for_apcu() {
	with "$klfu_so" -- -r 'exit(extension_loaded("apcu") && extension_loaded("klfu") &&
		version_compare(phpversion("apcu"), "5.1.19", ">=") &&
		ini_get("apc.enabled") && ini_get("apc.enable_cli") ? 0 : 1);' &&
		with "$klfu_so" -- --ri klfu | grep 'served by => klfu'
}

yields_to_apcu() {
	with "$@" -- -d apc.enable_cli=1 -r 'echo apcu_cache_info()["memory_type"];' \
		>"$tmp/out" 2>"$tmp/err" &&
		[ "$(cat "$tmp/out")" = mmap ] && [ "$(wc -l <"$tmp/err")" -eq 1 ] &&
		grep 'APCu serves' "$tmp/err" &&
		with "$@" -- --ri klfu | grep 'served by => APCu'
}

refuses_dl() {
	php -n -d extension_dir="${klfu_so%/*}" -r 'dl("klfu.so"); echo "goes on";' >"$tmp/out" 2>&1 &&
		grep 'load klfu in php.ini' "$tmp/out" && grep 'goes on' "$tmp/out"
}

exports_one_symbol() {
	[ "$(nm -D --defined-only --just-symbols "$klfu_so")" = get_module ]
}

builds_by_phpize() {
	mkdir "$tmp/tree"
	cp -R --parents Makefile include userspace/{lib,php} "$tmp/tree"
	(cd "$tmp/tree/userspace/php" && phpize && ./configure CFLAGS=-O0 && env -u MAKEFLAGS make) &&
		declares_what_apcu_does "$tmp/tree/userspace/php/modules/klfu.so"
}

check "the functions, class and constants are APCu's" declares_what_apcu_does "$klfu_so"
check "checks for APCu pass" passes_for_apcu
check "APCu serves if it is loaded first" yields_to_apcu "$apcu_so" "$klfu_so"
check "APCu serves if it is loaded second" yields_to_apcu "$klfu_so" "$apcu_so"
check "dl() is told what to do instead" refuses_dl
check "only get_module is exported" exports_one_symbol
check "phpize builds it" builds_by_phpize
