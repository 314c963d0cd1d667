#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12 debug
#
# What userspace sees of a cache that a module owns.
# shellcheck disable=SC2317
. lib/shell.sh

a_private_cache_shows_only_its_statistics() {
	insmod /modules/klfu_sha256.ko
	chmod 666 /dev/klfu
	prints sha256 klfu list --names
	prints sha256 as user3 list --names
	prints 0 klfu stats sha256 hits
	prints 0 as user3 stats sha256 entries
	for command in 'get sha256 k' 'keys sha256' 'watch sha256' 'dump sha256 file' \
		'set sha256 k v' 'del sha256 k' 'clear sha256' 'resize sha256 --bytes 1M' \
		'destroy sha256' 'unlink sha256' 'alter sha256 --mode 644' \
		'create sha256 --entries 1' 'advise sha256'; do
		# shellcheck disable=SC2086
		refuses 'a kernel module owns' klfu $command
	done
	[ ! -e file ]
	rmmod klfu_sha256
	prints '' klfu list --names
}

drop_caches_empties_it() {
	insmod /modules/klfu_hello.ko
	prints 1 klfu stats hello entries
	echo 2 >/proc/sys/vm/drop_caches
	prints 0 klfu stats hello entries
	rmmod klfu_hello
}

a_mode_shares_the_contents_and_no_more() {
	insmod /modules/klfu_hello.ko
	chmod 666 /dev/klfu
	prints world klfu get hello greeting
	prints world as user3 get hello greeting
	prints greeting klfu keys hello
	prints 2 klfu stats hello hits
	refuses 'a kernel module owns' klfu set hello greeting changed
	refuses 'a kernel module owns' klfu destroy hello
	prints world klfu get hello greeting
	rmmod klfu_hello
	refuses 'no such cache' klfu get hello greeting
}

the_owner_unloads_under_a_listener() {
	insmod /modules/klfu_hello.ko
	klfu watch hello >notices &
	eventually sh -c "ls -l /proc/$!/fd | grep -q watch"
	exits 1 rmmod klfu
	rmmod klfu_hello
	wait $!
	grep 'cleared.*greeting' notices
}

a_taken_name_keeps_the_module_out() {
	klfu create hello --entries 1
	! insmod /modules/klfu_hello.ko || fail "it loaded"
	misses hello greeting
}

run a_private_cache_shows_only_its_statistics a_mode_shares_the_contents_and_no_more \
	drop_caches_empties_it the_owner_unloads_under_a_listener a_taken_name_keeps_the_module_out
