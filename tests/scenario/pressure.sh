#!/bin/sh
# SPDX-License-Identifier: MIT
#
# A full cache of 400 MiB and a process of 316 MiB, in a guest of 528 MiB. Its
# files are in that memory too, so it gets no more of them than it needs.
# Boosted watermarks would start reclaim with half of the memory free.
modules=$(scripts/module 6.12) || exit
exec tests/vm/run --bare --mem 528 --file "$modules/klfu.ko" \
	--bin build/tests/scenario/programs/pressure \
	-- sh -c 'echo 0 >/proc/sys/vm/watermark_boost_factor &&
		insmod klfu.ko max_bytes=4000000000 && rm klfu.ko && pressure'
