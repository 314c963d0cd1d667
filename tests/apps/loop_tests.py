# SPDX-License-Identifier: MIT
"""Waits under gunicorn's gevent workers and under uvicorn."""

import asyncio
import os
import signal
import socket
import time
import unittest

import gevent
import klfu
import support
import uvicorn
from gunicorn.app.base import BaseApplication
from python_tests import fork
from support import PATIENCE, eventually

cache = klfu.Cache("loops", size="1M")


def count(name):
    return int(cache.get(name, 0))


# No lease lapses, so a wait that holds up its worker does so for good.
@klfu.cached(cache, lease=0)
def page(name):
    cache.incr("loads")
    while "go" not in cache:
        gevent.sleep(0.1)
    return name.encode()


@klfu.cached(cache, lease=0)
async def async_page(name):
    cache.incr("loads")
    while "go" not in cache:
        await asyncio.sleep(0.1)
    return name.encode()


def wsgi(environ, start_response):
    cache.incr("requests")
    body = page(environ["PATH_INFO"])
    start_response("200 OK", [])
    return [body]


async def asgi(scope, receive, send):
    cache.incr("requests")
    body = await async_page(scope["path"])
    await send({"type": "http.response.start", "status": 200,
                "headers": [(b"content-length", b"%d" % len(body))]})
    await send({"type": "http.response.body", "body": body})


class Gunicorn(BaseApplication):
    def __init__(self, port):
        self.port = port
        super().__init__()

    def load_config(self):
        for name, value in dict(bind=f"127.0.0.1:{self.port}", worker_class="gevent", timeout=0,
                                loglevel="error").items():
            self.cfg.set(name, value)

    def load(self):
        return wsgi


def run_uvicorn(port):
    uvicorn.run(asgi, port=port, loop="asyncio", http="h11", ws="none", lifespan="off",
                log_level="error")


class Servers(unittest.TestCase):
    def setUp(self):
        cache.clear()

    def start(self, serve, port):
        server = fork(lambda: (os.setpgrp(), serve(port)))
        self.addCleanup(os.waitpid, server, 0)
        self.addCleanup(os.killpg, server, signal.SIGKILL)

    def ask(self, port, path):
        def connect():
            connection = self.enterContext(socket.socket())
            return not connection.connect_ex(("127.0.0.1", port)) and connection

        connection = eventually(connect)
        connection.settimeout(PATIENCE)
        connection.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        return connection

    def cross(self, serve, one, other):
        """Each of two workers loads one key, while ten of its requests wait for either key."""
        self.start(serve, one)
        self.start(serve, other)
        asked = [("/a", self.ask(one, "/a")), ("/b", self.ask(other, "/b"))]
        eventually(lambda: count("loads") == 2)
        asked += [(path, self.ask(port, path)) for port in (one, other)
                  for path in ["/a", "/b"] * 5]
        eventually(lambda: count("requests") == len(asked))
        cache["go"] = b""
        for path, connection in asked:
            with connection.makefile() as reply:
                self.assertEqual(reply.read().partition("\n\n")[2], path)
        self.assertEqual(count("loads"), 2)

    def test_gevent_workers_wait_for_each_others_keys(self):
        self.cross(lambda port: Gunicorn(port).run(), 8002, 8003)

    def test_asgi_workers_wait_for_each_others_keys(self):
        self.cross(run_uvicorn, 8004, 8005)


class Unpatched(unittest.TestCase):
    """These give this thread a hub, so they come after the servers have been forked."""

    def setUp(self):
        cache.clear()

    def test_greenlets_fail_side_by_side(self):
        running = []

        def load():
            running.append(True)
            gevent.sleep(0.01)
            deadline = time.monotonic() + PATIENCE
            while 1 < len(running) < 10 and time.monotonic() < deadline:
                gevent.sleep(0.01)
            raise LookupError(len(running))

        def call():
            try:
                cache.get_or_load("k", load, lease=0)
            except LookupError as error:
                return error.args[0]

        self.assertEqual([each.get() for each in [gevent.spawn(call) for _ in range(10)]],
                         [1] + [10] * 9)

    def test_a_loader_does_not_wait_for_itself_through_a_greenlet(self):
        def inner():
            return cache.get_or_load("k", lambda: b"inner", timeout=PATIENCE)

        outer = gevent.spawn(cache.get_or_load, "k", lambda: gevent.spawn(inner).get(), lease=0)
        self.assertEqual(outer.get(), b"inner")


if __name__ == "__main__":
    support.main(needs_guest=True)
