#!/bin/sh
# SPDX-License-Identifier: MIT
#
# The caches that share a workqueue, on NUMA nodes of unequal size.
exec tests/vm/run --cpus 3 --sockets 3 --nodes 2 --bin build/tests/scenario/programs/workqueues -- workqueues
