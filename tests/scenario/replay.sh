#!/bin/bash
# SPDX-License-Identifier: MIT
#
# A real trace scores in the module as it does in the simulator.
. tests/tap.sh

if [ ! -e "${TRACES:-}/multi2.keys.xz" ]; then
	echo "ok replay matches sim on one CPU # SKIP TRACES has no multi2.keys.xz"
	exit
fi
# With two, a busy host could starve the drainer's CPU alone, and so cost hits.
check "replay matches sim on one CPU" tests/policy/hit-ratio-module --one-cpu multi2:1800
