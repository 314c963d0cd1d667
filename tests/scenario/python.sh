#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The Python package, its manual's examples, and gunicorn and Django with a worker killed.
. tests/apps/guest.sh

django_guest python_all_tests.py 'gunicorn pkg_resources' --bin /usr/bin/gunicorn
