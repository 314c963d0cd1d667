#!/bin/bash
# SPDX-License-Identifier: MIT
# test-in-check: yes
#
# A trace scores in the module as it does in the simulator.
. tests/tap.sh

# Popular keys among a loop that does not fit.
generate() {
	awk 'BEGIN {
		for (i = seed = 1; i <= 30000; i++) {
			seed = seed * 16807 % 2147483647
			print i % 3 ? int(20000 ^ (seed / 2147483647)) : 100000 + i / 3 % 2500
		}
	}'
}

trace=multi2
if [ ! -e "${TRACES:-}/$trace.keys.xz" ]; then
	export TRACES=$tmp
	trace=generated
	generate | xz -1 >"$TRACES/$trace.keys.xz"
fi
# With two, a busy host could starve the drainer's CPU alone, and so cost hits.
check "replay of $trace matches sim on one CPU" tests/policy/hit-ratio-module --one-cpu $trace:1800
