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
		refused 'too few.*KEY is missing' get name &&
		refused 'NAME is missing' create --bytes 1M &&
		refused 'FILE is missing' restore name &&
		refused 'FILE is missing' restore --check &&
		refused 'NAME is missing' stats --reset &&
		refused 'TRACE is missing' sim --entries 1 &&
		refused 'KEY is missing.*klfu destroy' rm name &&
		refused 'one key' del name a b --cas 1 &&
		refused 'key is empty' del name a '' &&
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

mistakes_get_a_suggestion() {
	refused "did you mean 'stats'" stat &&
		refused "did you mean 'create'" craete &&
		refused "did you mean 'get'" GET &&
		refused "did you mean 'clear'" flush &&
		refused "command 'frobnicate'$" frobnicate &&
		refused 'did you mean --entries' create name --entires=5 &&
		refused 'did you mean --bytes' create name --size=1M &&
		refused "'klfu resize'" alter name --bytes 1M &&
		refused "'klfu alter'" resize name --mode 660 &&
		refused "did you mean 'hit_ratio'" stats name hitratio
}

usual_spellings_work() {
	build/klfu ls --help | grep '^usage: klfu list' &&
		build/klfu info --help | grep '^usage: klfu stats' &&
		build/klfu sim loop:requests=9 --entries 1.5k --policy LRU,W-TinyLFU --csv >"$tmp/out" &&
		grep ^lru,1500, "$tmp/out" && grep ^wtinylfu,1500, "$tmp/out"
}

# declares PATTERN LINE: the third line of a file is refused.
declares() {
	printf 'good --bytes 1M\r\n\r\n%s\r\n' "$2" >"$tmp/caches"
	refused "caches: line 3: .*$1" apply "$tmp/caches"
}

bad_declarations_are_named() {
	declares 'give a size' web &&
		declares 'NAME is missing' '--bytes 1M' &&
		declares 'did you mean --persist' 'web --bytes 1M --presist' &&
		declares "unexpected argument 'site'" 'web site --bytes 1M' &&
		declares 'not a duration' 'web --bytes 1M --ttl soon' &&
		declares "neither a user's name" 'web --bytes 1M --owner no-such-user' &&
		declares "no '/'" 'a/b --bytes 1M' &&
		declares 'already declared, in .*line 1' 'good --entries 5' &&
		declares 'quote is not closed' '"web --bytes 1M' &&
		declares 'one line' "web \\" &&
		declares 'no place in a file' 'web --help' &&
		refused 'NUL byte' apply /dev/zero &&
		refused 'Is a directory' apply "$tmp" &&
		refused 'No such file' apply "$tmp/absent" &&
		refused 'unknown.*--persist' create web --bytes 1M --persist
}

declarations_as_people_write_them() {
	printf '\xef\xbb\xbf# ours\r\n \t\r\n  a#1\t--bytes=1M\xc2\xa0--persist # kept \r\n' >"$tmp/one"
	printf '%s\n%s\r%s' "'b c' --persist --entries 10k" 'd --cost 5' '--persist e\ "f" --cost 5' |
		build/klfu apply --list-persistent "$tmp/one" /dev/null - |
		cmp - <(printf '%s\n' 'a#1' 'b c' 'e f')
}

# Each command, option, call and module parameter is documented.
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
		grep -oP '^#define \KKLFU_IOC_\w+(?= _IO)' include/uapi/linux/klfu.h)
	while read -r word; do
		grep -qw "$word" docs/guarantees.md || { echo "$word" && status=1; }
	done < <(grep -rhoP '^MODULE_PARM_DESC\(\K\w+' kmod --exclude-dir=examples)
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
	keys,--prefix) printf '%s\n' "key-of-$5" 'escaped\n' user:1:a user:2 ;;
	*) build/klfu "$@" ;;
	esac
}

# completes EXPECTED LINE: the line is broken into words as the shell does it.
completes() {
	local spaced=${2//:/ : }

	COMP_LINE="klfu $2"
	read -ra COMP_WORDS <<<"klfu ${spaced//=/ = }"
	[[ $2 != *' ' ]] || COMP_WORDS+=('')
	COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
	_klfu fake_klfu "${2##*[ :=]}"
	[ "${COMPREPLY[*]}" = "$1" ] || { echo "$2: ${COMPREPLY[*]}" && false; }
}

completion() {
	completes 'destroy del' de &&
		completes --if-missing 'create name --if' &&
		completes sampled-lfu 'create name --policy s' &&
		completes lru 'create name --policy=l' &&
		completes 'web two\ words \$\(false\)' 'get --peek ' &&
		completes key-of-web 'set --ttl=1h web k' &&
		completes '1:a 2' 'get web user:' &&
		completes 1:a 'del web user:2 user:1' &&
		completes key-of-a:b 'get a:b k' &&
		completes '' 'set web user: u'
}

for test in every_command_has_help bad_usage_is_explained mistakes_get_a_suggestion \
	usual_spellings_work bad_declarations_are_named declarations_as_people_write_them \
	manual_is_complete manual_formats_cleanly completion; do
	check $test $test
done
