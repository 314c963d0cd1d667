#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The programs of docs/bindings.md, each with 400 callers of one key.
set -e
. tests/tap.sh

build guest-tools build/libklfu.a
for language in c go; do
	sed -n "/^<!-- run: $language -->/,/^\`\`\`\$/p" docs/bindings.md | sed '1,2d;$d' >"$tmp/main.$language"
done
cp build/libklfu.a "$tmp"
includes=(-I"$PWD/include/uapi" -I"$PWD/userspace/lib")
cc -Wall -Wextra -Werror "${includes[@]}" -o "$tmp/in-c" "$tmp/main.c" "$tmp/libklfu.a"
GOCACHE=$tmp/go-cache CGO_CFLAGS=${includes[*]} CGO_LDFLAGS=-L$tmp go build -o "$tmp/in-go" "$tmp/main.go"

# shellcheck disable=SC2016 # the guest expands these
tests/vm/run --bin "$tmp/in-c" --bin "$tmp/in-go" -- sh -c '
	for program in in-c in-go; do
		said=$($program)
		[ "$said" = "400 answers from 1 load" ] || printf "not "
		echo "ok $program: $said"
	done'
