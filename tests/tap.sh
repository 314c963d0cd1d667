# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# For tests that run on the host: a scratch directory, $tmp, and results.

tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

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
