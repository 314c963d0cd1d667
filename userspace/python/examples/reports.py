# SPDX-License-Identifier: MIT
"""A web application whose workers share one cache, and compute each report once.

    gunicorn --workers 4 --chdir userspace/python/examples reports:app
    curl localhost:8000/sales
"""

import os
import sys
import time

import klfu

cache = klfu.Cache("reports", size="16M")


def log(message):
    # One write, so that the workers' lines do not mix.
    sys.stderr.write(f"worker {os.getpid()} {message}\n")


def query_database(name):
    time.sleep(0.5)
    return f"report {name}, made by worker {os.getpid()}\n".encode()


@klfu.cached(cache, ttl=3600)
def report(name):
    log(f"computing {name}")
    body = query_database(name)
    log(f"computed {name}")
    return body


def app(environ, start_response):
    name = environ["PATH_INFO"].strip("/")
    visits = cache.incr(f"visits:{name}", ttl=60)
    body = report(name)
    start_response("200 OK", [("Content-Type", "text/plain"), ("X-Visits", str(visits))])
    return [body]
