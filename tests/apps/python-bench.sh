#!/bin/bash
# SPDX-License-Identifier: MIT
#
# usage: tests/apps/python-bench.sh ROUNDS MEASURE...
. tests/apps/guest.sh

django_guest python_bench.py lmdb --count --timeout 3000
