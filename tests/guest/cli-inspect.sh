#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --bin jq
# test-kernels: 6.12
#
# Looking into a cache, and at who uses it.
# shellcheck disable=SC2317
. lib/shell.sh

get_gives_json() {
	klfu create c --cost 100
	klfu set c 'a"' "$(printf '\033<\377')" --tag 7 --cost 3
	klfu set c b two --ttl 1h
	klfu get c 'a"' --json >one
	prints '["a\"","1b3cff",7,3,3,0]' jq -c '[.key, .value_hex, .tag, .cost, .length, .ttl]' one
	klfu set c 'a"' new --cas "$(jq .version one)"
	exits 1 klfu get c b absent 'a"' --json
	prints '["two","new"]' jq -c 'map(.value)' out
	exits 1 klfu get c absent missing --json
	prints '[]' cat out
	exits 1 klfu get c absent --json
	prints '' cat out
}

a_seal_shows() {
	klfu create open --entries 5
	klfu create shut --entries 5
	klfu alter shut --seal
	prints shut sh -c 'klfu list | grep " sealed$" | cut -d" " -f1'
	prints shut sh -c 'klfu top --interval 10ms | grep " sealed$" | cut -d" " -f1'
	klfu stats shut | grep -qE '^sealed +1$'
	prints '[0,1]' sh -c 'klfu stats --json | jq -c "map(.sealed)"'
	klfu stats --prometheus | grep -qxF 'klfu_sealed{cache="shut"} 1'
}

top_shows_one_cache() {
	klfu create one --entries 5
	klfu create other --entries 5
	prints one sh -c 'klfu top one --interval 10ms | sed "1,2d; s/ .*//"'
	refuses 'absent: no such cache' klfu top absent
	klfu top one --interval 50ms --count 100000 >table &
	eventually grep -q '^one ' table
	klfu destroy one
	eventually grep -q ' 0 caches' table
	kill $!
}

largest_keys_come_in_order() {
	klfu create c --bytes 8M
	for size in 5 70000 300 9 1 2000 8 7 40 6; do
		head -c $size /dev/zero | klfu set c "k$size"
	done
	prints 'k70000 k2000 k300' sh -c 'klfu keys c --large 3 | xargs'
	prints 'k70000 k7' sh -c 'klfu keys c --large 3 --prefix k7 | xargs'
	prints '[70000]' sh -c 'klfu keys c --large 1 --json | jq -c "map(.length)"'
	prints 0 klfu stats c hits
}

watch_takes_a_prefix_and_gives_times() {
	klfu create c --entries 10
	klfu watch c --prefix user: --times --count 1 >text &
	eventually sleeps_in $! poll
	klfu watch c --prefix 'user\x3a' --escaped --json --count 1 >json &
	eventually sleeps_in $! poll
	for key in user page:1 user:1; do klfu set c $key v; done
	before=$(date +%s)
	klfu del c user page:1 user:1
	wait
	prints 'deleted	1	user:1' cut -f2- text
	prints user:1 jq -r .key json
	between "$before" "$(date +%s)" jq '.time | sub("\\....Z$"; "Z") | fromdate' json
	grep -qE '^[0-9-]{10}T[0-9:]{8}\.[0-9]{3}Z	' text
}

users_are_listed() {
	chmod 666 /dev/klfu
	klfu create 'a b' --entries 5 --mode 666
	klfu create unused --entries 5
	klfu watch 'a b' &
	watcher=$!
	eventually sleeps_in $watcher poll
	mkfifo gate
	as user1 memo 'a b' k -- sh -c ': >started; cat gate' &
	eventually test -e started
	klfu users 'a b' >table
	grep -qE "^ *$watcher root +klfu +r +a b$" table
	grep -qE '^ *[0-9]+ user1 +klfu +rw +a b$' table
	prints 3 grep -c '' table
	prints '' klfu users unused
	refuses 'no such cache' klfu users absent
	exits 0 as user1 users 'a b'
	grep -q 'other users are hidden' err

	klfu unlink 'a b'
	prints '["r","rw"]' sh -c 'klfu users "a b" --json | jq -c "map(.rights)"'
	klfu users | cmp - table
	kill $watcher
	: >gate
	wait
}

modules_are_users_too() {
	insmod /modules/klfu_hello.ko
	klfu users hello | grep -qE '^ +- \[module\] +klfu_hello +rw +hello$'
	prints '["klfu_hello"]' sh -c 'klfu users --json | jq -c "map(.module)"'
	rmmod klfu_hello
	prints '' klfu users
}

clear_counts() {
	klfu create c --entries 10
	for key in a1 a2 b; do klfu set c $key v; done
	klfu set c a3 v --ttl 1ms
	sleep 0.1
	prints 'would remove 2 keys' klfu clear c --prefix a --dry-run
	prints 'removed 2 keys' klfu clear c --prefix a
	prints 'removed 1 key' klfu clear c
	prints 'removed 0 keys' klfu clear c
}

an_idle_cache_still_knows_its_hot_keys() {
	klfu create c --entries 20
	for key in $(seq 20); do klfu set c "k$key" v; done
	klfu get c k7 k7 k7 k7 k7 k7 k7 k7 k7 k7 k3 k3 k3 k3 k3 >/dev/null
	prints 'k7 k3' sh -c 'klfu keys c --hot 2 --for 50ms | xargs'
	exits 1 klfu advise c --for 50ms --csv
	grep -q 'too little' err
	prints '' cat out
}

advice_comes_as_json() {
	klfu create 'a"b' --entries 100
	klfu set 'a"b' k v
	klfu advise 'a"b' --for 1h --json >advice &
	eventually sh -c "klfu stats --prometheus | grep -q 'used{limit=.max_watches.} 1'"
	seq 2000 | sed 's/.*/k/' | xargs klfu get 'a"b' >/dev/null
	kill -TERM $!
	wait $!
	sizes=$(printf '{"capacity":%d,"hit_ratio":100.00,"guess":false},' 25 50 100 200 400)
	prints '{"name":"a\"b","unit":"entries","policy":"default","gets":2000,"one_in":1,"lost":0,'\
'"sizes":['"${sizes%,}"'],"enough":25}' sed 's/"seconds":[0-9.]*,//; s/,"advice":"[^"]*"//' advice
}

quotas_and_hidden_caches_are_exported() {
	chmod 666 /dev/klfu
	as user1 create c --entries 5
	exits 0 as user3 stats --prometheus
	grep -q '1 cache is hidden' err
	grep -qx 'klfu_hidden_caches 1' out
	prints 0 awk "/uid=.$(id -u user1)/ { n++ } END { print n + 0 }" out
	as user1 memo c k -- "$(command -v klfu)" stats --prometheus >metrics 2>err
	prints '' cat err
	grep -qxF "klfu_quota_used{limit=\"max_user_leases\",uid=\"$(id -u user1)\"} 1" metrics
	grep -qxF 'klfu_quota_used{limit="max_leases"} 1' metrics
	grep -qxF "klfu_quota_limit{limit=\"max_caches\"} $(cat /sys/module/klfu/parameters/max_caches)" metrics
	for command in advise record 'keys --hot 1'; do
		# shellcheck disable=SC2086
		refuses "cache's mode" as user3 $command c
	done
}

run get_gives_json a_seal_shows top_shows_one_cache largest_keys_come_in_order \
	watch_takes_a_prefix_and_gives_times users_are_listed modules_are_users_too clear_counts \
	an_idle_cache_still_knows_its_hot_keys advice_comes_as_json \
	quotas_and_hidden_caches_are_exported
