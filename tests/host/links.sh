#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The links of the README and the docs resolve.
# shellcheck disable=SC2317
. tests/tap.sh

links_resolve() {
	local page target status=0

	for page in README.md docs/*.md; do
		while read -r target; do
			[ -e "$(dirname "$page")/$target" ] || { echo "$page: $target" && status=1; }
		done < <(grep -oP '\]\(\K[^)#:]+(?=[)#])' "$page")
	done
	return $status
}

check links_resolve links_resolve
