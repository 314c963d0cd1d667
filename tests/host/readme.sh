#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The README's excerpts come from examples that other tests run, and the docs' links resolve.
# shellcheck disable=SC2317
. tests/tap.sh

is_excerpt_of() {
	sed -n "\\|^<!-- from: $1 -->|,/^\`\`\`\$/p" README.md | sed '1,2d;$d' | grep . >"$tmp/lines" &&
		! grep -vxFf "$1" "$tmp/lines"
}

links_resolve() {
	local page target status=0

	for page in README.md docs/*.md; do
		while read -r target; do
			[ -e "$(dirname "$page")/$target" ] || { echo "$page: $target" && status=1; }
		done < <(grep -oP '\]\(\K[^)#:]+(?=[)#])' "$page")
	done
	return $status
}

for source in docs/python.md kmod/examples/hello/hello.c; do
	check "excerpt of $source" is_excerpt_of $source
done
check links_resolve links_resolve
