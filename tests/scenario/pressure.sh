#!/bin/sh
# SPDX-License-Identifier: MIT
#
# A full cache of 400 MiB and a process of 316 MiB, in a guest of 528 MiB. Its
# files are in that memory too, so it gets no more of them than it needs.
modules=$(scripts/module 6.12) || exit
exec tests/vm/run --bare --mem 528 --file "$modules/klfu.ko" \
	--bin build/tests/scenario/programs/pressure \
	-- sh -c 'insmod klfu.ko max_bytes=4000000000 && rm klfu.ko && pressure'
