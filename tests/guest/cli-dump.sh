#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --file tests/host/data/version-1.dump
#
# klfu dump and klfu restore.
# shellcheck disable=SC2317
. lib/shell.sh

fixture=$PWD/version-1.dump

# The settings, and the entries without their lifetimes, which run on.
describe() {
	klfu stats "$1" | sed -n '/^capacity/,$p'
	klfu keys "$1" --values --json | sed 's/"ttl":[1-9][0-9.]*/"ttl":1/; s/,$//' | sort
}

everything_comes_back() {
	klfu create c --cost 5000 --bytes 32M --policy sampled-lfu --ttl 1d --idle 2h \
		--mode 660 --owner user2 --group klfu
	klfu set c 'a\x00b' v --escaped --cost 70 --tag 4294967295 --ttl 0
	klfu set c empty '' --ttl 1h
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
	between 78600 79200 klfu ttl later day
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

run everything_comes_back first_version_still_restores time_on_disk_counts \
	clock_that_steps_back_gives_no_time_back bad_file_changes_nothing \
	existing_cache_keeps_its_keys_and_settings failed_dump_leaves_the_old_file \
	user_restores_as_the_owner
