#!/bin/sh
# SPDX-License-Identifier: MIT
# vm-options: --file tests/guest/released/client.xz --file tests/host/data/version-1.dump
#
# A program and a dump of the first release work with this module.
# shellcheck disable=SC2317
. lib/shell.sh

data=$PWD

contents() {
	klfu keys "$1" --values | sort | tr '\t\n' '=,'
}

released_client_works_and_its_dump_restores() {
	expected='a\x00\xff=\x00\x01\x02,century=late,empty=,plain=value,'
	xzcat "$data/client.xz" >client
	chmod +x client
	./client "$data/version-1.dump" written.dump
	prints "$expected" contents restored
	klfu restore again written.dump
	prints "$expected" contents again
}

if [ "$(uname -m)" = x86_64 ]; then
	run released_client_works_and_its_dump_restores
else
	echo "ok released_client_works_and_its_dump_restores # SKIP the client is for amd64"
fi
