#!/bin/sh
# SPDX-License-Identifier: MIT
# test-kernels: 6.12 arm64
# vm-options: --file build/examples
#
# The examples of the man pages and of userspace/examples.
# shellcheck disable=SC2317
. lib/shell.sh

examples=$PWD/examples

# says TEXT COMMAND...: TEXT has a comma for each newline.
says() {
	text=$1
	shift
	prints "$(echo "$text" | tr , '\n')" "$@"
}

tool() {
	says hello1,Linux,3 sh -e "$examples/klfu.1.txt"
	prints goodbye klfu get web greeting
}

library() {
	says 'rendering index,Welcome' "$examples/doc-libklfu.3"
	says Welcome "$examples/doc-libklfu.3"
}

device() {
	says hello "$examples/doc-klfu.4"
}

uring() {
	says 'index: Welcome,about: A cache,missing: no such key,missing: not counted,index: visit 1' \
		"$examples/uring"
}

run tool library device uring
