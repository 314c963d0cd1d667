#!/bin/bash
# SPDX-License-Identifier: MIT
#
# A real trace scores in the module as it does in the simulator.
. tests/tap.sh

if [ ! -e "${TRACES:-}/multi2.keys.xz" ]; then
	echo "ok replay matches sim # SKIP TRACES has no multi2.keys.xz"
	exit
fi
check "replay matches sim" tests/policy/hit-ratio-module multi2:1800
