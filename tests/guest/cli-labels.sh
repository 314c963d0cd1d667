#!/bin/sh
# SPDX-License-Identifier: MIT
#
# Labels in the tool.
# shellcheck disable=SC2317
. lib/shell.sh

keys() {
	klfu keys c "$@" | sort | tr '\n' ' '
}

every_write_takes_labels() {
	klfu create c --entries 10
	klfu set c set v --label a --label b --label c --label d
	klfu add c add v --label a
	klfu incr c incr --label a
	klfu memo c memo --label a -- echo v
	klfu set c other v --label ab
	klfu set c a v
	prints 'would remove 4 keys' klfu clear c --label a --dry-run
	prints 'removed 4 keys' klfu clear c --label a
	prints 'a other ' keys
	prints 'removed 0 keys' klfu clear c --label d
}

several_labels_mean_any_of_them() {
	klfu create c --entries 10
	klfu set c x1 v --label a
	klfu set c x2 v --label a --label b
	klfu set c y1 v --label b
	klfu set c y2 v --label c
	prints 'x1 x2 y1 ' keys --label a --label b
	prints 'x2 ' keys --label b --prefix x
	prints 'y2 ' keys --label c --large 1
	refuses 'not both' klfu clear c --label a --prefix x
	prints 'would remove 3 keys' klfu clear c --label a --label b --dry-run
	prints 'removed 3 keys' klfu clear c --label a --label b
	prints 'y2 ' keys
}

bad_labels_change_nothing() {
	longest=$(printf %0128d 0)
	klfu create c --entries 10
	klfu set c k v --label "$longest"
	refuses 'at most 4' klfu set c k new --label a --label b --label c --label d --label e
	refuses 'label is too long.*128' klfu set c k new --label "${longest}0"
	refuses 'label is empty' klfu set c k new --label ''
	refuses 'label is empty' klfu clear c --label ''
	refuses 'label is too long' klfu memo c missing --label "${longest}0" -- touch ran
	test ! -e ran
	prints v klfu get c k
	klfu alter c --seal
	refuses sealed klfu clear c --label "$longest"
	klfu alter c --unseal
	prints 'removed 1 key' klfu clear c --label "$longest"
}

version_of() {
	klfu get c "$1" --json | sed 's/.*"version":\([0-9]*\).*/\1/'
}

edits_keep_labels() {
	klfu create c --entries 10
	for key in tool append prepend incr cas stale set; do klfu set c $key 1 --label a; done
	refuses 'goes with --cas' klfu set c tool 2 --keep-labels
	klfu set c tool 2 --cas "$(version_of tool)" --keep-labels
	klfu serve c --tcp 127.0.0.1:11211 >log 2>&1 &
	eventually grep -q listening log
	printf '%s\r\n' 'append append 0 0 1' 2 'prepend prepend 0 0 1' 2 'incr incr 2' \
		"cas cas 0 0 1 $(version_of cas)" 2 'md stale I' 'set set 0 0 1' 2 quit |
		nc 127.0.0.1 11211 | tr -d '\r' >replies
	kill $!
	prints 'STORED STORED 3 STORED HD STORED' xargs <replies
	prints 'removed 6 keys' klfu clear c --label a
	prints 'set ' keys
}

labels_are_text_in_json() {
	klfu create c --entries 10
	klfu set c text v --label 'a"é' --label '\e'
	klfu set c bytes v --label 'a\x00\xff' --label b --escaped
	klfu keys c --prefix text --json | grep -F '"length":1,"labels":["a\"é","\\e"]}'
	klfu keys c --prefix bytes --json |
		grep -F '"labels":["a\u0000\ufffd","b"],"labels_hex":["6100ff","62"]}'
	prints 'removed 1 key' klfu clear c --escaped --label 'a\x00\xff'
}

watch_picks_by_label() {
	klfu create c --entries 10
	klfu set c bare v
	klfu set c other v --label b
	klfu set c k v --label b --label a
	klfu watch c --label a --json --values >notices &
	eventually sh -c "ls -l /proc/$!/fd | grep -q watch"
	klfu del c bare
	klfu clear c --label b
	eventually test -s notices
	klfu destroy c
	wait $!
	prints 1 grep -c '' notices
	grep '"key":"k","cause":"cleared",.*"labels":\["b","a"\],"value":"v"}' notices
}

memo_prints_what_a_clear_has_overtaken() {
	klfu create c --entries 10
	exits 0 klfu memo c k --label a -- klfu clear c --label a
	grep 'removed 0 keys' out
	grep 'not stored.*label' err
	misses c k
	klfu memo c k --label a -- klfu clear c --label b
	klfu get c k
}

run every_write_takes_labels several_labels_mean_any_of_them bad_labels_change_nothing \
	edits_keep_labels labels_are_text_in_json watch_picks_by_label memo_prints_what_a_clear_has_overtaken
