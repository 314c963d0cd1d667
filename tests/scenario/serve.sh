#!/bin/bash
# SPDX-License-Identifier: MIT
#
# klfu serve on the module: beside memcached and native clients, and behind nutcracker.
. tests/apps/guest.sh

nutcracker=$(scripts/unpack nutcracker) && memcached=$(scripts/unpack memcached) || exit
mkdir -p "$tmp/tests/apps"
cp tests/serve/*.py "$tmp/tests/apps/"
python_guest serve_tests.py 'pymemcache six' --bin memccapable \
	--bin "$nutcracker/usr/sbin/nutcracker" --bin "$memcached/usr/bin/memcached"
