#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12
#
# A trace with operations gives the same hits in the module as in the simulator.
# shellcheck disable=SC2317
. lib/shell.sh

score() {
	klfu "$@" t.ops --entries 1000 --csv | tail -1 | cut -d, -f3,4
}

# The cache has room for every key, so nothing but the operations decides.
operations_agree() {
	awk 'BEGIN {
		n = split("get get get fetch set add cas append incr touch delete", ops)
		for (i = 0; i < 6000; i++)
			print i / 10, ops[1 + int(rand() * n)], int(rand() * 200), 1, int(rand() * 4) * 30
	}' >t.ops
	simulated=$(score sim)
	between 300 2000 echo "${simulated#*,}"
	prints "$simulated" score replay
}

large_objects_miss() {
	printf '%s\n' 'a 40000000' 'a 40000000' 'b 9' 'b 9' >t.sized
	prints 4,1 sh -c 'klfu replay t.sized --bytes 1G --csv 2>said | tail -1 | cut -d, -f3,4'
	grep -q '2 of 4 requests are for objects too large' said
}

utf16_is_read() {
	printf '\377\376a\0\n\0a\0\n\0' >t.ops
	prints 2,1 score replay --format keys
}

run operations_agree large_objects_miss utf16_is_read
