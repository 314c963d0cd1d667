#!/bin/bash
# SPDX-License-Identifier: MIT
#
# What the Python package does without the module: settings, and the keys of @cached.
. tests/tap.sh

build python || exit
PYTHONPATH=$PWD/build/python /usr/bin/python3 -B tests/apps/key_tests.py "$@"
