#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --file tests/host/data/version-1.dump --file tests/host/data/version-2.dump
#
# klfu dump and klfu restore.
# shellcheck disable=SC2317
. lib/shell.sh

fixture=$PWD/version-1.dump
second_fixture=$PWD/version-2.dump

# The settings, and the entries without their lifetimes, which run on.
describe() {
	klfu stats "$1" | sed -n '/^capacity/,$p'
	klfu keys "$1" --values --json | sed 's/"ttl":[1-9][0-9.]*/"ttl":1/; s/,$//' | sort
}

everything_comes_back() {
	klfu create c --cost 5000 --bytes 32M --policy sampled-lfu --ttl 1d --idle 2h \
		--mode 660 --owner user2 --group klfu
	klfu set c 'a\x00b' v --escaped --cost 70 --tag 4294967295 --ttl 0
	klfu set c empty '' --ttl 1h --label 1234567 --label 'a\x00' --escaped
	head -c 200000 /dev/urandom | klfu set c large
	describe c >before
	(umask 777 && klfu dump c file)
	prints 600 stat -c %a file
	prints 3 klfu restore --check file
	klfu destroy c
	klfu restore c file
	describe c | cmp - before
	between 3000 3600 klfu ttl c empty
	klfu dump c - | klfu restore piped -
	describe piped | cmp - before
}

first_version_still_restores() {
	klfu restore c "$fixture"
	prints 'a\x00\xff=\x00\x01\x02,century=late,empty=,plain=value,' \
		sh -c 'klfu keys c --values | sort | tr "\t\n" "=,"'
	prints 49 klfu stats c cost
	prints 0 klfu ttl c plain
	between 1 3153600000 klfu ttl c century
	klfu get c 'a\x00\xff' --escaped --meta | grep -qa 'cost=40 tag=3735928559'
	klfu list | grep -qE '^c +user1 +klfu +0640 wtinylfu .* 1000 cost$'
}

second_version_still_restores() {
	klfu restore c "$second_fixture"
	prints 'bare=0,four=4,one=1,' sh -c 'klfu keys c --values | sort | tr "\t\n" "=,"'
	prints 'would remove 2 keys' klfu clear c --label user:7 --dry-run
	prints four klfu keys c --label 'a\x00\xff' --escaped
	prints 'removed 1 key' klfu clear c --label "$(printf %0128d 0)"
}

step_clock() {
	date -s "@$(($(date +%s) + $1))" >/dev/null
}

time_on_disk_counts() {
	klfu create c --entries 10
	klfu set c hour v --ttl 1h
	klfu set c day v --ttl 1d
	klfu set c forever v
	klfu dump c file
	klfu create idle --entries 10 --idle 1h
	klfu set idle k v
	klfu dump idle idle-file

	step_clock 7200
	klfu restore later file
	klfu restore later-idle idle-file
	step_clock -7200
	misses later hour
	between 78600 79201 klfu ttl later day
	prints 0 klfu ttl later forever
	misses later-idle k
}

clock_that_steps_back_gives_no_time_back() {
	klfu create c --entries 10
	klfu set c brief v --ttl 1s
	klfu dump c file
	sleep 1.1
	step_clock -86400
	klfu restore earlier file
	step_clock 86400
	misses earlier brief
}

bad_file_changes_nothing() {
	klfu create c --entries 10
	klfu set c mine v
	size=$(stat -c %s "$fixture")
	head -c $((size - 1)) "$fixture" >short
	refuses "at byte $((size - 1)).*cut short" klfu restore c short
	refuses 'cut short' sh -c 'cat short | klfu restore new -'
	cp "$fixture" damaged
	printf X | dd of=damaged bs=1 seek=$((size - 34)) conv=notrunc
	refuses damaged klfu restore c damaged
	refuses damaged klfu restore new damaged
	refuses 'not a klfu dump' klfu restore c /dev/zero
	refuses 'absent: No such file' klfu restore c absent
	refuses 'Is a directory' klfu restore c .
	refuses name klfu restore '' "$fixture"
	prints mine klfu keys c
	prints c klfu list --names
}

existing_cache_keeps_its_keys_and_settings() {
	klfu create c --entries 10
	klfu set c plain newer
	exits 0 klfu restore c "$fixture"
	grep -q '1 of 5 entries' err
	prints newer klfu get c plain
	prints late klfu get c century
	prints 10 klfu stats c capacity
}

failed_dump_leaves_the_old_file() {
	klfu create c --bytes 8M
	mkdir disk
	mount -t tmpfs -o size=64k none disk
	trap 'umount disk' EXIT
	klfu dump c disk/file
	head -c 200000 /dev/zero | klfu set c large
	refuses 'No space' klfu dump c disk/file
	prints 0 klfu restore --check disk/file
	prints file ls -A disk
	refuses 'No such file' klfu dump c absent/file
	refuses 'No space' klfu dump c /dev/full
	test -c /dev/full
	ln -s disk/file link
	klfu clear c
	klfu dump c link
	test -L link
}

user_restores_as_the_owner() {
	chmod 666 /dev/klfu
	cp "$fixture" file
	chmod 644 file
	as user2 restore member file
	as user3 restore stranger file
	klfu list | grep -qE '^member +user2 +klfu +0640 '
	klfu list | grep -qE '^stranger +user3 +user3 +0600 '
	prints value as user3 get stranger plain
}

next_boot_with_a_slow_clock_gives_no_time_back() {
	klfu create c --entries 10
	klfu set c token v --ttl 30s
	klfu set c forever v
	klfu dump c file
	echo 00000000-0000-0000-0000-000000000001 >boot_id
	mount --bind boot_id /proc/sys/kernel/random/boot_id
	trap 'step_clock 60; umount /proc/sys/kernel/random/boot_id' EXIT
	step_clock -60
	prints 'next: 2 entries, of which 1 had expired' klfu restore next file --verbose --whole
	prints forever klfu keys next
}

# admits DUMPED TARGET: may a cache with the options TARGET take a dump of one with DUMPED?
# shellcheck disable=SC2086
admits() {
	klfu create source --entries 10 $1
	klfu create target --entries 10 $2
	klfu set source key secret
	klfu dump source file
	klfu restore target file 2>err
	answer=$?:$(klfu keys target)
	klfu destroy source
	klfu destroy target
	[ "$answer" != 0:key ] || return 0
	[ "$answer" = 2: ] && grep -q 'shut out' err && return 1
	fail "$* gave $answer: $(cat err)"
}

contents_reach_no_new_reader() {
	while IFS='|' read -r expected dumped target; do
		if admits "$dumped" "$target"; then found=yes; else found=no; fi
		[ $found = "$expected" ] || fail "$found for '$dumped' into '$target'"
	done <<-EOT
		no||--owner user1
		no||--owner user1 --mode 0
		no||--mode 604
		no|--mode 640 --group klfu|--mode 640 --group user3
		no|--mode 604 --group klfu|--mode 604 --group user3
		yes|--owner user1|--owner user1 --mode 622
		yes|--owner user1|
		yes|--mode 640 --group klfu|--mode 660 --group klfu
		yes|--mode 644|--owner user1 --mode 666
	EOT
}

# fill NAME COUNT: with values of 200 KB.
fill() {
	head -c 200000 /dev/zero >value
	for key in $(seq "$2"); do klfu set "$1" "$key" <value; done
}

with_user_quota() {
	quota=/sys/module/klfu/parameters/max_user_bytes
	# shellcheck disable=SC2064
	trap "echo $(cat $quota) >$quota" EXIT
	echo "$1" >$quota
}

cache_over_its_quota_is_whole_or_an_error() {
	chmod 666 /dev/klfu
	klfu create c --entries 100 --bytes 16M --owner user1
	fill c 20
	klfu dump c file
	chmod 644 file
	klfu destroy c
	with_user_quota $((2 << 20))
	klfu restore c file --whole
	prints 20 klfu stats c entries
	prints $((16 << 20)) klfu stats c max_bytes
	klfu destroy c
	refuses 'entries were (evicted|left out)' as user1 restore c file
	grep -q 'ceiling.*now 2' err
}

quota_that_drifts_still_binds() {
	with_user_quota $((64 << 20))
	klfu create c --entries 100 --owner user1
	klfu dump c file
	klfu destroy c
	echo $((63 << 20)) >$quota
	klfu restore c file
	prints $((63 << 20)) klfu stats c max_bytes
}

smaller_cache_counts_what_it_loses() {
	klfu create c --entries 2
	exits 0 klfu restore c "$fixture"
	grep -qE ' [23] entries were evicted' err
	klfu clear c
	exits 1 klfu restore c "$fixture" --whole
}

# confined COMMAND...: in the cgroup that with_cgroup made.
confined() {
	sh -c 'echo $$ >/sys/fs/cgroup/dump/cgroup.procs && exec "$@"' - "$@"
}

with_cgroup() {
	echo +memory >/sys/fs/cgroup/cgroup.subtree_control
	mkdir /sys/fs/cgroup/dump
	trap 'rmdir /sys/fs/cgroup/dump' EXIT
	echo "$1" >/sys/fs/cgroup/dump/memory.max
}

restore_short_of_memory_is_an_error() {
	klfu create c --bytes 64M
	fill c 100
	klfu dump c file
	with_cgroup 8M
	refuses 'entries were (evicted|left out)' confined klfu restore short file
	# What comes through a pipe is freed as it is stored.
	echo 32M >/sys/fs/cgroup/dump/memory.max
	klfu dump c - | confined klfu restore piped - --whole
	prints 100 klfu stats piped entries
}

# The dump stalls on the pipe until the cache has lost entries.
dump_counts_what_is_evicted_meanwhile() {
	klfu create c --entries 20
	fill c 20
	{ klfu dump c - 2>err || echo $? >status; } |
		{ dd bs=1 count=1 && klfu resize c --entries 5 && cat; } >file
	prints 1 cat status
	grep -q " $((20 - $(klfu restore --check file))) of 20 entries were evicted" err
}

own_dump_restores_in_a_user_namespace() {
	chmod 666 /dev/klfu
	as user1 create c --entries 10
	as user1 set c key value
	as user1 dump c file
	su user1 -c 'unshare -Ur klfu restore copy file'
	prints value as user1 get copy key
}

links_are_followed_not_replaced() {
	klfu create c --entries 10
	mkdir directory
	ln -s ../target directory/second
	ln -s directory/second first
	klfu dump c first
	test -L first
	test -L directory/second
	prints 0 klfu restore --check target
	ln -s loop loop
	refuses 'symbolic links' klfu dump c loop
	su user1 -c 'ln -s elsewhere foreign'
	refuses 'denied' klfu dump c foreign
	test ! -e elsewhere
}

run everything_comes_back first_version_still_restores second_version_still_restores \
	time_on_disk_counts clock_that_steps_back_gives_no_time_back bad_file_changes_nothing \
	existing_cache_keeps_its_keys_and_settings failed_dump_leaves_the_old_file \
	user_restores_as_the_owner next_boot_with_a_slow_clock_gives_no_time_back \
	contents_reach_no_new_reader cache_over_its_quota_is_whole_or_an_error \
	quota_that_drifts_still_binds smaller_cache_counts_what_it_loses \
	restore_short_of_memory_is_an_error dump_counts_what_is_evicted_meanwhile \
	own_dump_restores_in_a_user_namespace links_are_followed_not_replaced
