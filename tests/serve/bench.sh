#!/bin/bash
# SPDX-License-Identifier: MIT
#
# usage: tests/serve/bench.sh ROUNDS MEASURE...
#
# Boot the guest for bench_rows.py. A measure is SERVER_TRANSPORT, or the name of a trace.
set -e
. tests/tap.sh

memcached=$(scripts/unpack memcached)
mkdir "$tmp/traces"
for measure in "${@:2}"; do
	[[ $measure == *_* ]] || xzcat "$TRACES/$measure.keys.xz" >"$tmp/traces/$measure"
done
tests/vm/run --count --timeout 3600 --bin "$memcached/usr/bin/memcached" \
	--bin build/tests/serve/bench-client --file tests/serve/bench-guest.sh --file "$tmp/traces" \
	-- sh bench-guest.sh "$@"
