#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --bin jq
# test-kernels: 6.12
#
# The tool's commands on caches and keys.
# shellcheck disable=SC2317
. lib/shell.sh

values_come_back_byte_for_byte() {
	klfu create c --bytes 64MiB
	klfu set c text 'two words'
	klfu get c text >found
	printf 'two words' | cmp - found
	head -c 300000 /dev/urandom >random
	klfu set c large <random
	klfu get c large | cmp - random
	echo unread | klfu set c empty ''
	prints '' klfu get c empty
	klfu set c -5 -7
	prints -7 klfu get c -5
	klfu set c -- --key --value
	prints --value klfu get c -- --key
	misses c absent
	prints 5 klfu stats c hits
	prints 83.33 klfu stats c hit_ratio
	refuses 'No space' sh -c 'klfu get c text >/dev/full'
}

unmet_conditions_exit_with_1() {
	klfu create c --entries 100
	exits 1 klfu set c k a --replace
	exits 1 klfu set c k a --cas 1
	klfu add c k first
	exits 1 klfu add c k second
	version=$(klfu get c k --meta | sed -n '1s/^version=\([0-9]*\) .* length=5$/\1/p')
	klfu set c k third --cas "$version"
	exits 1 klfu set c k fourth --cas "$version"
	exits 1 klfu del c k --cas "$version"
	prints third klfu get c k
	klfu set c k fifth --replace
	klfu del c k
	exits 1 klfu del c k
	exits 1 klfu ttl c k
	exits 1 klfu touch c k
}

several_keys_at_once() {
	klfu create c --entries 1k --policy LRU
	for key in a b 'c*'; do klfu set c "$key" "of	$key"; done
	prints 'b	of\tb
a	of\ta' klfu get c b a
	exits 1 klfu get c absent a
	prints 'a	of\ta' cat out
	exits 1 klfu del c a absent b
	prints 'c*' klfu keys c
	klfu set c a v
	klfu rm c a 'c*'
	prints 0 klfu info c entries
}

a_prefix_is_no_pattern() {
	klfu create c --entries 10
	klfu set c ab v
	klfu set c 'b*c' v
	exits 0 klfu clear c --prefix 'a*'
	grep -q "no key matches 'a\*'.*no wildcard" err
	exits 0 klfu keys c --prefix 'a*'
	grep -q 'no wildcard' err
	exits 1 klfu del c 'a*'
	grep -q 'clear --prefix' err
	exits 0 klfu clear c --prefix 'b*'
	prints '' cat err
	prints ab klfu keys c
}

set_that_is_too_large_removes_the_old_value() {
	klfu create c --bytes 64M
	klfu set c k old
	refuses 'too large.* any value is 16MiB' sh -c 'head -c 16777217 /dev/zero | klfu set c k'
	misses c k
	klfu set c k old
	refuses 'too large' sh -c 'klfu set c k </dev/zero'
	misses c k
	klfu create small --cost 10
	klfu set small k old
	refuses 'too large.* --cost 10;' klfu set small k new --cost 11
	misses small k
	klfu create tight --bytes 1M
	refuses 'too large.* --bytes 1MiB;' sh -c 'head -c 2000000 /dev/zero | klfu set tight k'
}

bad_request_changes_nothing() {
	klfu create c --entries 100
	klfu set c k old
	refuses negative klfu set c k new --ttl -1s
	refuses '146 years' klfu set c k new --ttl 99999999999999999999d
	refuses 'not both' klfu set c k new --ttl 1h --keep-ttl
	refuses 'standard input' sh -c 'klfu set c k </'
	refuses 'key is too large' klfu set c "$(printf %4097s k)" v
	refuses 'key is empty' klfu set c '' v
	refuses 'prefix is empty' klfu clear c --prefix ''
	refuses 'not a decimal number' klfu incr c k
	refuses exists klfu create c --entries 5
	klfu create c --entries 5 --if-missing
	prints 100 klfu stats c capacity
	prints old klfu get c k
	refuses 'no such cache.*klfu create' klfu get other k
	refuses "no '/'" klfu create a/b --entries 5
	refuses 'name is too long' klfu create "$(printf %128s n)" --entries 5
}

counters_and_lifetimes() {
	klfu create c --entries 100 --ttl 1h
	prints 1 klfu incr c n --ttl 31d
	prints -4 klfu incr c n -5
	between 2677800 2678400 klfu ttl c n
	klfu set c max 9223372036854775807
	refuses 'out of range' klfu incr c max
	between 3000 3600 klfu ttl c max
	klfu touch c max --ttl 2h
	klfu set c max 0 --keep-ttl
	between 6600 7200 klfu ttl c max
	klfu set c forever v --ttl 0
	prints 0 klfu ttl c forever
	klfu set c brief v --ttl 200ms
	sleep 0.3
	misses c brief
}

keys_are_escaped_and_json_stays_valid() {
	klfu create c --entries 100
	key='a\n\x00\x1b[2J\\"\xffé'
	klfu set c "$key" 'x	y' --escaped --tag 7
	klfu set c other v
	prints "$key" klfu keys c --prefix a
	prints "$key"'	x\ty' klfu keys c --prefix 'a\n\x00' --escaped --values
	klfu keys c --json >json
	prints 610a001b5b324a5c22ffc3a9 jq -r '.[] | select(.tag == 7) | .key_hex' json
	klfu clear c --prefix a
	prints other klfu keys c
	klfu clear c
	prints '[]' sh -c 'klfu keys c --json | jq -c .'
}

statistics_in_every_form() {
	name='a "b\ é'
	klfu create "$name" --cost 1K --policy lru --idle 90s --mode 640
	klfu create plain --entries 5
	klfu set "$name" k v --cost 300
	klfu get "$name" k
	klfu get "$name" k --peek
	klfu stats "$name" --json >json
	prints "$name 1 300 1 100 1024 lru 90 0640" jq -r \
		'[.name, .entries, .cost, .hits, .hit_ratio + 0, .capacity, .policy, .idle + 0, .mode] |
		join(" ")' json
	klfu stats "$name" | grep -qE '^hits +1$'
	klfu stats --prometheus >metrics
	grep -qxF 'klfu_hits_total{cache="a \"b\\ é"} 1' metrics
	grep -qxF 'klfu_capacity{cache="plain"} 5' metrics
	prints 1 grep -c '^# TYPE klfu_hits_total counter$' metrics
	exits 1 grep -vE '^(# (HELP|TYPE) [a-z_]+ .+|klfu_[a-z_]+(\{[a-z]+=".+"\})? [0-9.]+)$' metrics
	prints 2 sh -c 'klfu list --json | jq length'
	klfu list | grep -qE '^plain +root +root +0600 default +0 .* 5 entries$'
	klfu stats "$name" --reset
	prints 0 klfu stats "$name" hits
	prints 1 klfu stats "$name" entries
	refuses 'unknown field' klfu stats plain hats
}

resize_keeps_the_unit() {
	klfu create c --entries 10
	for key in 1 2 3 4 5; do klfu set c $key v; done
	klfu resize c --entries 2
	klfu sync c
	prints 2 klfu stats c entries
	refuses 'counts entries.*fixed at creation' klfu resize c --cost 50
	klfu resize c --bytes 1.5M
	prints 1572864 klfu stats c max_bytes
	prints 2 klfu stats c capacity
	klfu create b --bytes 1M
	klfu resize b --bytes 2M
	prints 2097152 klfu stats b capacity
	refuses 'counts bytes' klfu resize b --entries 50
}

refusals_name_who_refused() {
	klfu create c --entries 10 --mode 664 --group klfu
	klfu set c k v
	refuses 'permission denied on /dev/klfu.*group' as user1 get c k
	chmod 666 /dev/klfu
	prints v as user3 get c k
	refuses "cache's mode" as user3 set c k w
	as user1 set c k w
	refuses owner as user1 resize c --entries 5
	refuses owner as user1 destroy c
	refuses owner as user1 get c k --owner user2
	prints w as user1 get c k --owner root
}

watch_prints_each_removal() {
	klfu create c --cost 100
	klfu watch c --values >text &
	text=$!
	klfu watch c --json --cause deleted,expired --count 2 >json &
	eventually sleeps_in $text poll
	eventually sleeps_in $! poll
	klfu set c 'a	b' one --cost 3
	klfu set c 'a	b' two --cost 4
	klfu del c 'a	b'
	klfu set c brief v --ttl 10ms
	wait $!
	prints '["deleted","a\tb",4]["expired","brief",1]' jq -cj '[.cause, .key, .cost]' json
	eventually grep -q expired text
	klfu set c last v
	klfu destroy c
	wait $text
	prints 'cleared 1 last v,deleted 4 a\tb two,expired 1 brief v,replaced 3 a\tb one,' \
		sh -c 'sort text | tr "\t\n" " ,"'
}

unlink_leaves_the_cache_to_its_users() {
	klfu create c --entries 10
	klfu memo c k -- sh -c 'klfu unlink c; echo v' >out 2>err
	prints '' cat err
	prints '' klfu list
	klfu create c --entries 10
	klfu memo c k -- sh -c 'klfu destroy c; echo v' >out 2>err
	grep -q destroyed err
	refuses 'no such cache' klfu destroy c
}

memo_keeps_only_success() {
	klfu create c --bytes 64M
	prints first klfu memo c k --ttl 1h -- echo first
	prints first klfu memo c k -- echo second
	between 3000 3600 klfu ttl c k
	prints '--ttl -5' klfu memo c options -- echo --ttl -5
	exits 7 klfu memo c bad -- sh -c 'echo partial; exit 7'
	prints partial cat out
	# shellcheck disable=SC2016
	exits 137 klfu memo c bad -- sh -c 'echo partial; kill -9 $$'
	exits 127 klfu memo c bad -- no-such-command
	prints 17000000 sh -c 'klfu memo c bad -- head -c 17000000 /dev/zero | wc -c'
	prints stale klfu memo c bad -- sh -c 'klfu del c bad; echo stale'
	misses c bad
}

memo_runs_one_command_at_a_time() {
	klfu create c --entries 10
	mkfifo gate
	klfu memo c k -- sh -c ': >started; cat gate' &
	loader=$!
	eventually test -e started
	exits 1 klfu memo c k --wait 0 -- echo early
	exits 1 klfu memo c k --wait 50ms -- echo early
	for waiter in 1 2 3; do
		klfu memo c k -- sh -c 'echo >>runs; echo loaded' >out$waiter &
	done
	kill -KILL $loader
	: >gate
	wait
	prints 1 grep -c '' runs
	prints loadedloadedloaded sh -c 'cat out1 out2 out3 | tr -d "\n"'
}

top_shows_the_interval() {
	klfu create idle --bytes 1M
	klfu create work --entries 4
	klfu set work k v
	misses work absent
	klfu top --interval 200ms --count 100000 >table &
	eventually grep -qE '^work +- +0 +0 +0 +1 .* 25% ' table
	klfu get work k
	eventually grep -qE '^work +100.0 ' table
	kill $!
	grep -A1 -E '^work +100.0 ' table | grep -qE '^idle +- +0 +0 +0 +0 .* 1MiB '
}

run values_come_back_byte_for_byte unmet_conditions_exit_with_1 several_keys_at_once \
	a_prefix_is_no_pattern \
	set_that_is_too_large_removes_the_old_value bad_request_changes_nothing \
	counters_and_lifetimes keys_are_escaped_and_json_stays_valid statistics_in_every_form \
	resize_keeps_the_unit refusals_name_who_refused watch_prints_each_removal \
	unlink_leaves_the_cache_to_its_users memo_keeps_only_success \
	memo_runs_one_command_at_a_time top_shows_the_interval
