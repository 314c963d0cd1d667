#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The Python package, the examples of its manual, and gunicorn with a worker killed.
. tests/apps/guest.sh

python_guest python_tests.py 'gunicorn pkg_resources' --bin /usr/bin/gunicorn
