#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12
#
# Declaring caches, and changing them while they run.
# shellcheck disable=SC2317
. lib/shell.sh

# is NAME 'OWNER GROUP MODE'
is() {
	klfu list | grep -qE "^$1 +$(echo "$2" | sed 's/ / +/g') " || fail "not $*: $(klfu list)"
}

apply_creates_then_changes_then_rests() {
	printf '%s\n' 'a --bytes 1M --ttl 1h --persist' 'b --entries 10 --bytes 2M --idle 1h' >caches
	prints 'a: created (dry run)
b: created (dry run)' klfu apply --dry-run caches
	prints '' klfu list
	klfu apply caches
	klfu set a k v
	klfu set b k v
	prints '' klfu apply caches

	printf '%s\n' 'a --bytes 2M --mode 660 --group klfu' 'b --entries 20 --idle 1h --owner user1' >caches
	klfu apply --dry-run caches >planned
	is a 'root root 0600'
	klfu apply caches >changed
	sed 's/ (dry run)$//' planned | cmp - changed
	grep -qx 'a: group root -> klfu; mode 0600 -> 0660; ttl 1h -> 0' changed
	is a 'root klfu 0660'
	is b 'user1 root 0600 default 1 .* 20'
	prints 2097152 klfu stats a capacity
	prints "$(cat /sys/module/klfu/parameters/max_user_bytes)" klfu stats b max_bytes
	prints v klfu get a k
	prints '' klfu apply caches
}

a_bad_line_changes_nothing() {
	klfu create a --bytes 1M
	printf '%s\n' 'a --bytes 2M' 'b --bytes 1M' >good
	echo 'c --bytes 1M --mode 999' >bad
	refuses 'bad: line 1: --mode' klfu apply good bad
	prints a klfu list --names
	prints 1048576 klfu stats a capacity
}

apply_goes_on_past_what_it_cannot_change() {
	klfu create a --entries 5
	klfu set a k v
	klfu create taken --bytes 1M --owner user2
	klfu create left --entries 5
	printf '%s\n' 'a --bytes 1M --policy lru --mode 640' 'taken --bytes 1M' \
		'left --entries 9 --if-missing' 'new --bytes 1M' >caches
	exits 2 klfu apply caches
	grep -q 'line 1: a: .* unit entries, not bytes; policy default, not lru' err
	grep -q 'line 2: taken: it has the owner user2, not root' err
	is a 'root root 0640 default 1'
	is taken user2
	is left 'root .* 5'
	is new root
}

apply_hands_a_cache_on() {
	klfu create a --entries 5
	klfu set a k v
	echo 'a --entries 5 --owner user1' >caches
	klfu apply caches
	echo 'a --entries 5 --owner user2' >caches
	exits 0 klfu apply caches
	grep -q 'warning: it had the owner user1' err
	is a 'user2 root 0600 default 1'
}

alter_follows_chmod_and_chown() {
	chmod 666 /dev/klfu
	klfu create c --entries 10
	klfu set c k v
	refuses "cache's mode" as user1 get c k
	klfu alter c --owner user1 --mode 604 --ttl 1h
	prints v as user1 get c k
	as user1 set c k w
	between 3000 3600 klfu ttl c k
	refuses "only the cache's owner" as user2 alter c --mode 666
	refuses 'only root may give it' as user1 alter c --mode 666 --owner user2
	as user1 alter c --group klfu
	is c 'user1 klfu 0604'
	klfu alter c --seal
	prints 1 klfu stats c sealed
	refuses sealed klfu del c k
	klfu alter c --unseal
	klfu del c k
	refuses 'give a change' klfu alter c
}

create_if_missing_says_what_differs() {
	exits 0 klfu create c --entries 5 --ttl 1h --no-map --if-missing
	prints '' cat err
	exits 0 klfu create c --entries 9 --ttl 1h --no-map --mode 660 --if-missing
	grep -q 'other settings, which stay: mode 0600, not 0660; entries 5, not 9$' err
	is c 'root root 0600 .* 5'
}

# lower PARAMETER VALUE: until the test ends.
lower() {
	undo="${undo:-}echo $(cat "/sys/module/klfu/parameters/$1") >/sys/module/klfu/parameters/$1;"
	trap 'eval "$undo"' EXIT
	echo "$2" >"/sys/module/klfu/parameters/$1"
}

quota_errors_name_the_limit() {
	chmod 666 /dev/klfu
	lower max_user_bytes 4194304
	lower max_user_caches 1
	lower max_user_watches 0
	refuses '8MiB is over max_user_bytes \(4MiB\);' as user1 create c --bytes 8M
	as user1 create c --bytes 1M
	refuses '5MiB is over max_user_bytes' as user1 resize c --bytes 5M
	refuses 'reached: max_user_caches \(1\);' as user1 create d --bytes 1M
	klfu create large --bytes 8M
	refuses 'max_user_caches' klfu alter large --owner user1
	refuses 'over max_user_bytes' klfu alter large --owner user2
	refuses 'max_user_watches \(0\)' as user1 watch c
}

run apply_creates_then_changes_then_rests a_bad_line_changes_nothing \
	apply_goes_on_past_what_it_cannot_change apply_hands_a_cache_on \
	alter_follows_chmod_and_chown create_if_missing_says_what_differs \
	quota_errors_name_the_limit
