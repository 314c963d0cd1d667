#!/bin/bash
# SPDX-License-Identifier: MIT
#
# Every way to install the Python package.
# test-in-check: no
exec /usr/bin/python3 -B tests/apps/package_tests.py "$@"
