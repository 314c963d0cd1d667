#!/bin/sh
# SPDX-License-Identifier: MIT
#
# klfu memo: refreshes, slow commands, and commands that cannot be waited for.
# test-kernels: 6.12
# shellcheck disable=SC2016,SC2317
. lib/shell.sh

one_caller_refreshes_while_the_others_print() {
	klfu create c --bytes 1M
	klfu set c k old --ttl 1h
	prints old klfu memo c k --ttl 1d --refresh 1m -- echo early
	mkfifo gate
	klfu memo c k --ttl 1d --refresh 2h -- sh -c ': >started; cat gate' >refreshed &
	eventually test -e started
	prints old klfu memo c k --ttl 1d --refresh 2h -- echo second
	echo new >gate
	wait $!
	prints new cat refreshed
	prints new klfu memo c k --ttl 1d --refresh 2h -- echo third
	refuses 'shorter than --ttl' klfu memo c k --ttl 1h --refresh 1h -- true
}

failed_refresh_keeps_the_value_and_a_delete_wins() {
	klfu create c --bytes 1M
	klfu set c k old --ttl 1h
	prints old klfu memo c k --refresh 2h -- sh -c 'echo partial; exit 7'
	prints old klfu memo c k --refresh 2h -- no-such-command
	prints new klfu memo c k --refresh 2h -- sh -c 'klfu del c k; echo new'
	misses c k
}

first_result_is_stored_after_its_lease_lapsed() {
	klfu create c --bytes 1M
	mkfifo first second
	klfu memo c k --lease 1ms -- sh -c ': >one; cat first' &
	slow=$!
	eventually test -e one
	klfu memo c k -- sh -c ': >two; cat second' &
	eventually test -e two
	echo slow >first
	wait $slow
	echo late >second
	wait
	prints slow klfu get c k
}

command_does_not_wait_for_itself() {
	klfu create c --bytes 1M
	refuses 'wait for itself' klfu memo c k -- klfu memo c k -- echo inner
	refuses 'wait for itself' klfu memo c k -- klfu memo c other -- klfu memo c k -- echo inner
	prints inner klfu memo c k -- klfu memo c other -- echo inner
	prints inner klfu get c other
}

# A loader stands at the gate. Two callers wait for it, and must both run once it has ended.
check_waiters_run_side_by_side() {
	eventually test -e started
	for waiter in 1 2; do
		klfu memo c k -- sh -c ": >ran$waiter; until [ -e ran3 ]; do sleep 0.1; done; false" &
		eventually sleeps_in $! 'klfu_|lease'
	done
	: >gate
	eventually test -e ran1 -a -e ran2
	: >ran3
	wait
}

waiters_run_side_by_side_after_output_that_is_too_large() {
	klfu create c --bytes 1M
	mkfifo gate
	for size in 2000000 17000000; do
		rm -f started ran*
		klfu memo c k -- sh -c ": >started; cat gate; head -c $size /dev/zero" >/dev/null &
		check_waiters_run_side_by_side
	done
}

waiters_run_side_by_side_after_a_failure() {
	klfu create c --bytes 1M
	mkfifo gate
	klfu memo c k -- sh -c ': >started; cat gate; false' &
	check_waiters_run_side_by_side
}

commands_that_need_each_others_keys_finish() {
	klfu create c --bytes 1M
	need='touch $0; until [ -e $1 ]; do sleep 0.1; done; klfu memo c $1 -- echo inner'
	klfu memo c a -- sh -c "$need" a b >first &
	prints inner klfu memo c b -- sh -c "$need" b a
	wait
	prints inner cat first
}

command_runs_at_the_limit_on_leases() {
	klfu create c --bytes 1M
	limit=/sys/module/klfu/parameters/max_leases
	usual=$(cat $limit)
	echo 0 >$limit
	klfu memo c k -- echo alone >printed 2>warned
	echo "$usual" >$limit
	prints alone cat printed
	grep -q 'max_leases (0); wait for other loads' warned
	misses c k
}

run one_caller_refreshes_while_the_others_print failed_refresh_keeps_the_value_and_a_delete_wins \
	first_result_is_stored_after_its_lease_lapsed command_does_not_wait_for_itself \
	waiters_run_side_by_side_after_output_that_is_too_large \
	waiters_run_side_by_side_after_a_failure commands_that_need_each_others_keys_finish \
	command_runs_at_the_limit_on_leases
