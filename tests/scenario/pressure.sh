#!/bin/sh
# SPDX-License-Identifier: MIT
#
# A full cache of 400 MiB and a process of 300 MiB, in a guest of 512 MiB.
exec tests/vm/run --mem 512 --module-args max_bytes=$((4 << 30)) \
	--bin build/tests/scenario/programs/pressure -- pressure
