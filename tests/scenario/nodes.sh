#!/bin/sh
# SPDX-License-Identifier: MIT
#
# Reclaim on one of two NUMA nodes. Boosted watermarks would start it on the other too.
exec tests/vm/run --mem 768 --nodes 2 --bin build/tests/scenario/programs/nodes \
	-- sh -c 'echo 0 >/proc/sys/vm/watermark_boost_factor && nodes'
