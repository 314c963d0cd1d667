#!/bin/bash
# SPDX-License-Identifier: MIT
#
# What the Python package does without the module.
exec /usr/bin/python3 -B tests/apps/package_tests.py "$@"
