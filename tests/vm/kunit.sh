#!/bin/sh
# SPDX-License-Identifier: MIT
#
# In a guest: run the KUnit suites and print a result for each case.
insmod /modules/klfu_kunit.ko || exit
for suite in /sys/kernel/debug/kunit/*; do
	sed -E "s/^    (ok|not ok) [0-9]+ /\1 ${suite##*/}: /; t; /^ok /d" "$suite/results" || exit
done
