#!/bin/bash
# SPDX-License-Identifier: MIT
#
# A warm restart halfway through a real trace.
set -e
# shellcheck source=../tap.sh
. tests/tap.sh

if [ ! -e "${TRACES:-}/oltp.keys.xz" ]; then
	echo "ok warm restart # SKIP TRACES has no oltp.keys.xz"
	exit
fi
xz -dc "$TRACES/oltp.keys.xz" >"$tmp/trace"
tests/vm/run --cpus 1 --file "$tmp/trace" --bin build/tests/scenario/programs/restart -- restart
