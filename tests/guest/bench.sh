#!/bin/sh
# SPDX-License-Identifier: MIT
#
# klfu bench runs and reports. How fast is no test's business.
# shellcheck disable=SC2016,SC2317
. lib/shell.sh

every_test_gives_figures() {
	exits 0 klfu bench --keys 100 --rounds 1 --tsv
	prints 16 grep -cE '^[a-z0-9_]+_ns(	[0-9]+\.[0-9]){3}$' out
}

chosen_tests_run_alone() {
	exits 0 klfu bench mapped nop --keys 64 --rounds 3
	prints 'test nop_ns mapped_ns ' awk '{ printf "%s ", $1 }' out
	prints '' awk 'NR > 1 && !(0 < $3 && $3 <= $2 && $2 <= $4)' out
}

bad_arguments_are_refused() {
	refuses "no test 'fastest'" klfu bench get fastest
	refuses --rounds klfu bench --rounds 0
	refuses --keys klfu bench --keys 1
}

run every_test_gives_figures chosen_tests_run_alone bad_arguments_are_refused
