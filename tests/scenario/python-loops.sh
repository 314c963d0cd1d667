#!/bin/bash
# SPDX-License-Identifier: MIT
#
# Waits for a load under gunicorn's gevent workers and under an ASGI server.
. tests/apps/guest.sh

python_guest loop_tests.py 'gunicorn pkg_resources gevent greenlet zope zope.* uvicorn asgiref click h11
	typing_extensions'
