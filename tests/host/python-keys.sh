#!/bin/bash
# SPDX-License-Identifier: MIT
#
# What the Python package does without the module: settings, and the keys of @cached.
mkdir -p build
env -u MAKEFLAGS -u MAKELEVEL flock build/.lock make -s python >&2 || exit
PYTHONPATH=$PWD/build/python exec /usr/bin/python3 -B tests/apps/key_tests.py "$@"
