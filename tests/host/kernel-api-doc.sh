#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The C in docs/kernel-api.md is that of the examples, which other tests build and run.
. tests/tap.sh

sources=$(cat kmod/examples/*/*.[ch])

is_quoted() {
	[[ $sources == *"$(<"$1")"* ]] || { cat "$1" && false; }
}

awk -v to="$tmp/" '/^```/ { inside = /c$/; blocks += inside; next } inside { print >(to blocks) }' \
	docs/kernel-api.md
for block in "$tmp"/*; do
	check "block ${block##*/} is in kmod/examples" is_quoted "$block"
done
