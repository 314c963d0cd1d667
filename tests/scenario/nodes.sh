#!/bin/sh
# SPDX-License-Identifier: MIT
#
# Reclaim on one of two NUMA nodes. Boosted watermarks would start it on the other too, and
# long per-CPU lists would hide free pages from a node's count.
exec tests/vm/run --mem 768 --nodes 2 --bin build/tests/scenario/programs/nodes \
	-- sh -c 'cd /proc/sys/vm && echo 0 >watermark_boost_factor &&
		echo 1000 >percpu_pagelist_high_fraction && nodes'
