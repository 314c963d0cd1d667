# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # the options are set by tests/run
#
# Which tests run, and on which kernels.

declare -A program=() # by GROUP/NAME

# Programs come from make rather than from build/, where old ones linger.
all_tests() {
	local path name

	for path in $(cd "$root" && echo tests/{host,guest,scenario}/*.sh) \
		$(submake print-TEST_PROGS 2>/dev/null); do
		name=${path#*tests/}
		[[ $name =~ ^(host|guest|scenario)/[^/]+$ ]] && echo "$name $path"
	done
	echo "kunit/suites tests/vm/kunit.sh"
}

# said_by TEST KEY: what follows "KEY: " in a comment of the test's source.
said_by() {
	sed -n "s|^[#/* ]*$2: ||; T; s| \*/\$||; p" "$root/tests/${1%.sh}".{c,sh} 2>/dev/null | xargs
}

is_quick() {
	case $1,$(said_by "$1" test-in-check) in
	*,yes) true ;;
	*,no | scenario/* | kunit/*) false ;;
	esac
}

# Where a guest test runs, or what a scenario boots. Scripts test userspace, which
# no sanitizer in the kernel sees, and 32-bit twins have no source of their own.
kernels_of() {
	local named

	named=$(said_by "$1" test-kernels | xargs -n1 | sort -u | xargs)
	if [[ $1 != @(guest|kunit)/* ]]; then
		echo "$named"
	elif [ ${#kernels[@]} -gt 0 ]; then
		printf '%s\n' "${kernels[@]}" | if [[ $1 == *32 ]]; then grep -v arm64; else cat; fi | xargs
	elif [ -n "$check" ]; then
		[[ " ${named:-6.12} " != *" 6.12 "* ]] || echo 6.12
	elif [ -n "$named" ]; then
		echo "$named"
	else
		case $1 in
		kunit/*) echo debug ;;
		*.sh | *32) echo 6.12 ;;
		*) echo 6.12 debug ;;
		esac
	fi
}

select_tests() {
	local tests want name path found

	tests=$(all_tests)
	[ ${#wanted[@]} -gt 0 ] || wanted=(host guest kunit scenario)
	for want in "${wanted[@]}"; do
		found=
		while read -r name path; do
			case ${want%.c} in
			"${name%/*}" | "$name" | "${name%.sh}" | "${name#*/}" | "tests/$name" | "$path") ;;
			*) [ "$want.sh" = "${name#*/}" ] || continue ;;
			esac
			found=1
			if [ -z "$check" ] || is_quick "$name"; then program[$name]=$path; fi
		done <<<"$tests"
		[[ -z $found && ! $want =~ ^(host|guest|scenario)$ ]] || continue
		[ -f "$want" ] || die "no test is called $want; see --list"
		program[host/${want##*/}]=$(realpath "$want")
	done
}

tests_in() {
	printf '%s\n' "${!program[@]}" | grep "^$1/" | sort
}
