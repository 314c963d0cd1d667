#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: debug
#
# Debian's kernels cannot freeze without sleeping, so this uses the debug kernel.
exec tests/vm/run --kernel debug --bin build/tests/scenario/programs/suspend -- suspend
