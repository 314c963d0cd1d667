#!/bin/bash
# SPDX-License-Identifier: MIT
#
# A warm restart halfway through a real trace, or without one a generated trace.
set -e
# shellcheck source=../tap.sh
. tests/tap.sh

if [ -e "${TRACES:-}/oltp.keys.xz" ]; then
	xz -dc "$TRACES/oltp.keys.xz"
else
	# Keys whose logarithms are uniform follow Zipf's law.
	awk 'BEGIN { srand(1); for (i = 0; i < 200000; i++) print int(exp(rand() * log(100000))) }'
fi >"$tmp/trace"
tests/vm/run --cpus 1 --file "$tmp/trace" --bin build/tests/scenario/programs/restart -- restart
