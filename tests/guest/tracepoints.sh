#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12 6.1 latest
#
# The tracepoints, as tracefs prints them.
# shellcheck disable=SC2317
. lib/shell.sh

tracing=/sys/kernel/tracing
cpu1_online=/sys/devices/system/cpu/cpu1/online

# trace EVENT...: listen to these alone, from now on. That patches the scheduler's text, which
# no other CPU may be running; see tests/vm/init.
trace() {
	[ ! -w $cpu1_online ] || echo 0 >$cpu1_online
	: >$tracing/set_event
	for event in "$@"; do echo "klfu:klfu_$event" >>$tracing/set_event; done
	[ ! -w $cpu1_online ] || echo 1 >$cpu1_online
	: >$tracing/trace
}

events() {
	sed -n 's/.*: klfu_//p' $tracing/trace
}

has_event() {
	events | grep -qE "$1"
}

a_key_has_one_hash_through_its_life() {
	klfu create c --cost 100
	trace hit miss insert removal
	misses c k
	klfu set c k value --cost 3
	klfu get c k
	klfu set c k v --cost 4
	klfu del c k
	hash=$(events | sed -n '1s/.*hash=//p')
	prints "miss: cache=c hash=$hash
insert: cache=c hash=$hash cost=3 value_len=5
hit: cache=c hash=$hash
removal: cache=c hash=$hash cost=3 cause=replaced
insert: cache=c hash=$hash cost=4 value_len=1
removal: cache=c hash=$hash cost=4 cause=deleted" events
}

removals_name_their_cause() {
	klfu create c --entries 1 --policy lru
	trace removal
	klfu set c a 1
	klfu set c b 2
	klfu sync c
	klfu clear c
	klfu set c c 3 --ttl 10ms
	eventually has_event expired
	prints 'evicted cleared expired' sh -c "sed -n 's/.*cause=//p' $tracing/trace | xargs"
}

a_drain_counts_its_records() {
	klfu create c --cost 100
	trace drain
	klfu set c k v --cost 7
	klfu sync c
	has_event '^drain: cache=c reads=0 writes=1 cost=7$'
	klfu get c k
	klfu sync c
	has_event '^drain: cache=c reads=1 writes=0 cost=7$'
}

# Each key is asked for twice, soon after one another, which suits a wide window.
the_policy_says_when_it_retunes() {
	awk 'BEGIN { for (n = 0; n < 4000; n++) print n "\n" (n > 40 ? n - 40 : n) }' >keys
	trace policy_change
	klfu replay keys --entries 256 --sync
	has_event '^policy_change: cache=.* tuning=0x[0-9a-f]+ was='
}

nothing_is_recorded_while_they_are_off() {
	trace
	klfu create c --entries 1
	klfu set c k v
	klfu get c k
	klfu sync c
	prints '' events
}

if [ -d $tracing/events ]; then
	# So that events on different CPUs come in their order.
	echo global >$tracing/trace_clock
	run a_key_has_one_hash_through_its_life removals_name_their_cause a_drain_counts_its_records \
		the_policy_says_when_it_retunes nothing_is_recorded_while_they_are_off
else
	echo "ok tracepoints # SKIP this kernel has no tracing"
fi
