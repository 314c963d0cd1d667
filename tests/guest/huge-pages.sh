#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12 arm64 debug
# test-in-check: no
# vm-options: --bin build/tests/guest/collisions --bin build/tests/guest/exposure
# vm-options: --bin build/tests/guest/linearizability --bin build/tests/guest/mapping
# vm-options: --bin build/tests/guest/visibility
#
# The tests of torn, stale and foreign values again, with huge pages in even the smallest heaps.

splits() {
	sed -n 's/^thp_split_pmd //p' /proc/vmstat
}

if [ "$KLFU_KERNEL" = rt ]; then
	echo "ok readers had huge pages mapped # SKIP PREEMPT_RT has no transparent huge pages"
	exit
fi
echo 0 >/sys/module/klfu/parameters/huge_min_bytes
before=$(splits)
status=0
for program in collisions exposure linearizability mapping visibility; do
	$program || status=1
done
# A chunk that leaves a huge page takes that out of its readers' page tables.
if [ "$(splits)" -gt "$before" ]; then
	echo "ok readers had huge pages mapped"
else
	echo "not ok readers had huge pages mapped"
fi
exit $status
