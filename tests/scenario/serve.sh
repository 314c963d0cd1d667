#!/bin/bash
# SPDX-License-Identifier: MIT
#
# klfu serve: the protocol, memccapable, pymemcache, and two servers behind nutcracker.
. tests/apps/guest.sh

unpacked=$(scripts/unpack nutcracker) || exit
python_guest serve_tests.py 'pymemcache six' --bin memccapable --bin "$unpacked/usr/sbin/nutcracker"
