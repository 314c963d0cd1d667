# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# For tests that run on the host: a scratch directory, $tmp, and results.

tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

# build TARGET...: tests run side by side, and perhaps under another make.
build() {
	mkdir -p build && env -u MAKEFLAGS -u MAKELEVEL flock build/.lock make -s "$@" >&2
}

# check NAME COMMAND...: COMMAND's output is shown only if it fails.
check() {
	local output

	if output=$("${@:2}" 2>&1); then
		echo "ok $1"
	else
		echo "not ok $1"
		echo "# ${output//$'\n'/$'\n'# }"
	fi
}
