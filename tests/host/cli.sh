#!/bin/bash
# SPDX-License-Identifier: MIT
#
# What the tool does before it opens the device, and the manual and completion against its help.
# shellcheck disable=SC2317
. tests/tap.sh
. userspace/cli/klfu.bash

mapfile -t commands < <(build/klfu --help | sed -n 's/^  \([a-z]\+\) .*/\1/p')

# refused PATTERN ARGUMENT...
refused() {
	build/klfu "${@:2}" >"$tmp/out" 2>"$tmp/err" </dev/null
	[[ $? -eq 2 && ! -s $tmp/out ]] && grep -qe "$1" "$tmp/err" && return
	echo "klfu ${*:2}: $(cat "$tmp/err")"
	return 1
}

every_command_has_help() {
	local command

	[ ${#commands[@]} -ge 20 ] || return
	for command in "${commands[@]}"; do
		build/klfu "$command" --help >"$tmp/help" && grep "^usage: klfu $command" "$tmp/help" &&
			build/klfu "$command" -h | cmp - "$tmp/help" &&
			build/klfu help "$command" | cmp - "$tmp/help" &&
			refused 'unknown.*--bogus' "$command" --bogus || return
	done
}

bad_usage_is_explained() {
	refused usage &&
		refused "unknown command 'a.x1b'" $'a\e' &&
		refused 'too few' get name &&
		refused "unexpected argument 'words'" set name key two words &&
		refused 'put -- before' set name key -value &&
		refused 'needs a value' set name key --ttl &&
		refused '--peek takes no value' get name key --peek=1 &&
		refused "'-5' is negative" set name key --ttl -5 &&
		refused 'not a duration' set name key --ttl soon &&
		refused 'give a size' create name &&
		refused 'not both' create name --entries 1 --cost 1 &&
		refused 'from 1 to' create name --entries 0 &&
		refused 'from 16KiB' create name --bytes 64 &&
		refused 'sampled-lfu' create name --entries 1 --policy fifo &&
		refused 'octal' create name --entries 1 --mode 999 &&
		refused 'before the command' memo name key ls &&
		refused 'backslash' get name 'a\q' --escaped
}

# Commands and options have their headings in the manual, and the C pages name every call and parameter.
manual_is_complete() {
	local command word status=0

	for command in "${commands[@]}"; do
		grep -qE "^\.SS klfu $command( |$)" docs/man/klfu.1 || { echo "$command" && status=1; }
		for word in $(build/klfu "$command" --help | grep -oE '^  --[a-z-]+'); do
			grep -qF -e "${word//-/\\-}" docs/man/klfu.1 || { echo "$word" && status=1; }
		done
	done
	while read -r word; do
		grep -qw "$word" docs/man/libklfu.3 docs/man/klfu.4 || { echo "$word" && status=1; }
	done < <(grep -oE 'klfu_\w+' userspace/lib/libklfu.map
		grep -oP '^#define \KKLFU_IOC_\w+(?= _IO)' include/uapi/linux/klfu.h
		grep -rhoP '^MODULE_PARM_DESC\(\K\w+' kmod --exclude-dir=examples)
	return $status
}

manual_formats_cleanly() {
	local page

	for page in docs/man/*.[134]; do
		! groff -man -Tutf8 -ww -z "$page" 2>&1 | grep . || return
	done
}

# The tool, with caches of its own.
fake_klfu() {
	# shellcheck disable=SC2016
	case $1,$2 in
	list,--names) printf '%s\n' web 'two words' '$(false)' ;;
	keys,--prefix) printf '%s\n' "key-of-$5" 'escaped\n' ;;
	*) build/klfu "$@" ;;
	esac
}

# completes EXPECTED WORD...
completes() {
	COMP_WORDS=(klfu "${@:2}") COMP_CWORD=$(($# - 1))
	_klfu fake_klfu "${!#}"
	[ "${COMPREPLY[*]}" = "$1" ] || { echo "${*:2}: ${COMPREPLY[*]}" && false; }
}

completion() {
	completes 'destroy del' de &&
		completes --if-missing create name --if &&
		completes sampled-lfu create name --policy s &&
		completes lru create name --policy = l &&
		completes 'web two\ words \$\(false\)' get --peek '' &&
		completes key-of-web set --ttl 1h web ''
}

for test in every_command_has_help bad_usage_is_explained manual_is_complete \
	manual_formats_cleanly completion; do
	check $test $test
done
