#!/bin/bash
# SPDX-License-Identifier: MIT
#
# klfu serve on the native engine: beside memcached, with real clients, and fuzzed.
# Arguments pick some of the tests.
# test-in-check: no
set -e
. tests/tap.sh

build build/tests/serve/{klfu,fuzz}
unpacked=$(scripts/unpack memcached)
PATH=$unpacked/usr/bin:$PATH PYTHONPATH=tests/apps /usr/bin/python3 -B tests/serve/host_tests.py "$@"
