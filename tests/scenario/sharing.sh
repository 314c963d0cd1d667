#!/bin/sh
# SPDX-License-Identifier: MIT
#
# usage: tests/scenario/sharing.sh [KERNEL [TEST]...]
#
# Caches beside a backup, and beside processes that need their memory. Each kernel reclaims in
# its own way. Two tests end in a kill, and any other fails if one of its processes is killed.
kernels=${1:-6.1 6.12 latest}
[ $# -eq 0 ] || shift
for kernel in $kernels; do
	modules="--modprobe loop --modprobe zram"
	[ "$kernel" != 6.1 ] || modules="--modprobe lzo-rle $modules"
	# shellcheck disable=SC2086
	tests/vm/run --kernel "$kernel" --mem 400 $modules --allow . \
		--bin build/tests/scenario/programs/sharing -- sharing "$@" || exit
done
