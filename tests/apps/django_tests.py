# SPDX-License-Identifier: MIT
"""The Django backend: beside LocMemCache, and under gunicorn."""

import asyncio
import contextlib
import json
import os
import pickle
import random
import re
import signal
import socket
import time
import unittest
from decimal import Decimal
from pathlib import Path
from unittest import mock

import django_site
import klfu
from django.core.cache import CacheKeyWarning, cache
from django.core.cache.backends.locmem import LocMemCache
from django.core.exceptions import ImproperlyConfigured
from gunicorn.app.base import BaseApplication
from klfu._patience import TimedLoad
from klfu.django import KlfuCache
from python_tests import USER, fork, join, waits_in
from support import PATIENCE, eventually, tool

DAY = 86400


class Backend(unittest.TestCase):
    def setUp(self):
        self.raw = klfu.Cache("django", size="1M")
        self.addCleanup(lambda: klfu.Cache("django").destroy())
        self.cache = KlfuCache("django", {})

    def assertLifetime(self, key, seconds):
        self.assertAlmostEqual(self.raw.ttl(":1:" + key), seconds, delta=PATIENCE)

    def test_answers_as_LocMemCache_does(self):
        settings = {"KEY_PREFIX": "site", "VERSION": 2}
        ours, theirs = KlfuCache("django", settings), LocMemCache("django", settings)
        choose = random.Random(1).choice

        def answer(backend, method, arguments, options):
            try:
                return getattr(backend, method)(*arguments, **options)
            except (ValueError, TypeError) as error:
                return type(error)

        for step in range(600):
            key, keys = choose(["a", "é", 3]), ["a", "é", 3, "absent"][choose([0, 1]):]
            value = choose([1, 2**63 - 1, 1.5, Decimal(1), None, "text", b"", {"a": [1]}])
            timeout = choose([(), (), (None,), (DAY,), (0,), (-1,)])
            method, *arguments = choose([
                ("get", key), ("get", key, 7), ("has_key", key), ("delete", key), ("incr", key),
                ("decr", key, 2), ("set", key, value, *timeout), ("add", key, value, *timeout),
                ("touch", key, *timeout), ("get_many", keys), ("delete_many", keys),
                ("set_many", dict.fromkeys(keys[:2], value), *timeout), ("incr_version", key),
                ("get_or_set", key, value, *timeout), ("get_or_set", key, lambda: value, *timeout)])
            options = choose([{}, {}, {"version": 3}])
            theirs.get_many(["a", "é", 3], **options)  # or it would delete an expired key
            self.assertEqual(answer(ours, method, arguments, options),
                             answer(theirs, method, arguments, options), (step, method, arguments))

    def test_lifetimes(self):
        cache = self.cache
        cache.set("counter", 1, DAY)
        self.assertEqual(cache.incr("counter"), 2)
        self.assertLifetime("counter", DAY)
        cache.get_or_set("loaded", lambda: 1, DAY)
        self.assertLifetime("loaded", DAY)
        cache.set_many({"default": 1})
        self.assertLifetime("default", 300)
        self.assertTrue(cache.touch("default", DAY))
        self.assertLifetime("default", DAY)

        self.raw.alter(ttl=1000)
        for timeout in None, 10**12:
            cache.set("for-ever", 1, timeout)
            self.assertEqual([cache.add("for-ever", 2), cache.incr("for-ever"),
                              self.raw.ttl(":1:for-ever")], [False, 2, None])

    def test_add_and_incr_are_atomic(self):
        def work():
            for number in range(50):
                self.cache.incr("calls")
                if self.cache.add(number, 1):
                    self.cache.incr("added")

        self.cache.set_many({"calls": 0, "added": 0})
        for child in [fork(work) for _ in range(3)]:
            join(child)
        self.assertEqual(self.cache.get_many(["calls", "added"]), {"calls": 150, "added": 50})

    def test_a_set_during_get_or_set_wins(self):
        self.assertEqual(self.cache.get_or_set("k", lambda: self.cache.set("k", "set")), "set")

    def test_get_or_set_counts_one_hit_or_miss(self):
        for expected in [0, 4], [4, 4]:
            self.cache.get_or_set("called", lambda: 1)
            self.cache.get_or_set("given", 1)
            asyncio.run(self.cache.aget_or_set("awaited", lambda: 1))
            asyncio.run(self.cache.aget_or_set("both", 1))
            self.assertEqual([self.raw.stats()[name] for name in ("hits", "misses")], expected)

    def test_a_value_that_cannot_be_pickled_removes_the_old_one(self):
        self.cache.set_many(dict.fromkeys("abc", "old"))
        self.assertRaises(TypeError, self.cache.set, "a", memoryview(b""))
        self.assertRaises(TypeError, self.cache.set_many, {"b": memoryview(b""), "c": "new"})
        self.assertEqual(self.cache.get_many("abc"), {"c": "new"})

    def test_coroutines(self):
        async def calls():
            return [await self.cache.aget_or_set("n", lambda: 1, DAY), await self.cache.aincr("n"),
                    await self.cache.aget_or_set("n", self.fail)]

        self.assertEqual(asyncio.run(calls()), [1, 2, 2])
        self.assertLifetime("n", DAY)

    def test_any_key_works_with_Djangos_warning(self):
        for key in "a b", "a\n", "x" * 5000 + "1", "x" * 5000 + "2", "\ud800\x7f":
            with self.assertWarns(CacheKeyWarning):
                self.assertEqual([self.cache.add(key, key), self.cache.get(key)], [True, key])

    def test_a_value_that_is_too_large_is_dropped(self):
        cache, large = self.cache, bytes(2 << 20)
        cache.set("k", "old")
        with self.assertLogs("klfu", "WARNING"):
            cache.set("k", large)
            self.assertEqual([cache.get("k"), cache.add("k", large)], [None, False])
        self.assertEqual(cache.set_many({"a": large, "b": 1}), ["a"])
        self.assertEqual(asyncio.run(cache.aset_many({"a": large, "b": 1})), ["a"])
        self.assertEqual(cache.get_or_set("k", lambda: large), large)

    def test_a_pickle_whose_class_is_gone_is_a_miss(self):
        stale = pickle.dumps(Path()).replace(b"PosixPath", b"Forgotten")
        self.raw.set_many({":1:a": stale, ":1:b": stale, ":1:c": stale})
        with self.assertLogs("klfu", "WARNING"):
            self.assertEqual([self.cache.get("a", 7), self.cache.get_many(["b"]),
                              self.cache.get_or_set("c", lambda: 1)], [7, {}, 1])
        self.assertEqual(list(self.raw), [b":1:c"])

    def test_outlives_its_cache(self):
        self.cache.set("a", 1)
        self.raw.destroy()
        self.cache.set("b", 2)
        self.assertEqual(self.cache.get_many("ab"), {"b": 2})
        self.cache.clear()
        self.assertEqual(len(klfu.Cache("django")), 0)

    def test_outlives_its_descriptor(self):
        def daemonise():
            os.closerange(3, 1024)
            others = [klfu.Cache(size="1M") for _ in range(10)]
            self.cache.set("k", "daemon")
            self.assertEqual(sum(map(len, others)), 0)

        self.cache.set("k", "parent")
        join(fork(daemonise))
        self.assertEqual(self.cache.get("k"), "daemon")

    def test_get_or_set_loads_for_itself_after_a_while(self):
        def stall():
            self.raw["stalled"] = b""
            signal.pause()

        def seconds(backend, key):
            start = time.monotonic()
            self.assertEqual([backend.get_or_set(key, int), backend.get(key)], [0, 0])
            return time.monotonic() - start

        def load_all(keys):
            if not keys:
                stall()
            self.raw.get_or_load(":1:" + keys[0], lambda: load_all(keys[1:]), lease=0)

        loader = fork(lambda: load_all("abc"))
        self.addCleanup(os.waitpid, loader, 0)
        self.addCleanup(os.kill, loader, signal.SIGKILL)
        eventually(lambda: "stalled" in self.raw)
        self.assertGreaterEqual(seconds(self.cache, "a"), 2)
        self.assertGreaterEqual(seconds(KlfuCache("django", {"OPTIONS": {"wait": 3}}), "b"), 3)
        impatient = KlfuCache("django", {"OPTIONS": {"wait": 0.05}})
        self.assertEqual([asyncio.run(impatient.aget_or_set("c", int)), impatient.get("c")], [0, 0])

    def test_patience_follows_the_key_and_then_the_loader(self):
        def load():
            clock.return_value += 10

        with mock.patch("time.monotonic", return_value=0) as clock:
            self.assertEqual(TimedLoad("slow", load).patience(), 2)
            TimedLoad("slow", load)()
            TimedLoad("quick", int)()
        self.assertEqual([TimedLoad(key, load).patience() for key in ("slow", "new", "quick")],
                         [15.25, 15.25, 0.25])

    def test_a_seal_drops_only_writes_that_leave_nothing_stale(self):
        cache = self.cache
        cache.set("old", 1)
        tool("alter", "django", "--seal")
        with self.assertLogs("klfu", "WARNING") as logs:
            self.assertEqual([cache.set("k", 1), cache.add("k", 1), cache.touch("k"),
                              cache.delete("k"), cache.set_many({"k": 1}), cache.delete_many("k"),
                              cache.get_or_set("k", lambda: 2), cache.get_or_set("k", 3),
                              cache.get("k")],
                             [None, False, False, False, ["k"], None, 2, 3, None])
        self.assertEqual(len(logs.output), 1)
        for write, *arguments in [(cache.set, "old", 2), (cache.set, "old", 2, 0), (cache.clear,),
                                  (cache.delete, "old"), (cache.incr, "old"), (cache.touch, "old"),
                                  (cache.set_many, {"old": 2}), (cache.delete_many, ["k", "old"])]:
            self.assertRaisesRegex(OSError, "sealed", write, *arguments)
        tool("alter", "django", "--unseal")
        self.assertTrue(cache.add("k", 4))

    def test_does_without_the_device_until_that_is_back(self):
        cache = self.cache
        self.raw.destroy()
        os.rename("/dev/klfu", "/dev/away")
        try:
            with self.assertLogs("klfu", "WARNING") as logs:
                self.assertEqual([cache.set("k", 1), cache.get("k", 7), cache.add("k", 1),
                                  cache.has_key("k"), cache.get_many("k"), cache.set_many({"k": 1}),
                                  cache.delete("k"), cache.clear(), cache.get_or_set("k", int),
                                  asyncio.run(cache.aget_or_set("k", int))],
                                 [None, 7, False, False, {}, ["k"], False, None, 0, 0])
                self.assertRaises(ValueError, cache.incr, "k")
        finally:
            os.rename("/dev/away", "/dev/klfu")
        self.assertEqual([len(logs.output), cache.add("k", 4), cache.get("k")], [1, True, 4])

    def test_options(self):
        KlfuCache("django", {"OPTIONS": {"codec": json, "MAX_ENTRIES": 9}}).set("k", [1])
        self.assertEqual(self.raw[":1:k"], b"[1]")
        self.assertRaisesRegex(ImproperlyConfigured, "LOCATION", KlfuCache, "", {})
        self.assertRaisesRegex(ImproperlyConfigured, "sise.*size", KlfuCache, "django",
                               {"OPTIONS": {"sise": 1}})
        self.raw.alter(owner=USER)
        self.assertRaises(PermissionError, KlfuCache("django", {"OPTIONS": {"size": "2M"}}).get, 1)


class Server(BaseApplication):
    """gunicorn in a child of this process, which has imported Django already."""

    def load_config(self):
        for name, value in dict(bind="127.0.0.1:8001", workers=3, timeout=0,
                                loglevel="critical").items():
            self.cfg.set(name, value)

    def load(self):
        return django_site.application

    def run(self):
        os.setpgrp()
        try:
            super().run()
        finally:
            os._exit(0)


class Gunicorn(unittest.TestCase):
    def setUp(self):
        cache.set_many({"renderings": 0, "count": 0, "computations": 0}, None)
        self.addCleanup(cache.clear)
        self.master = fork(lambda: Server().run())
        self.addCleanup(os.waitpid, self.master, 0)
        self.addCleanup(os.killpg, self.master, signal.SIGKILL)
        eventually(lambda: len(self.workers_in("select")) == 3)

    def workers_in(self, call):
        workers = Path(f"/proc/{self.master}/task/{self.master}/children").read_text().split()
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # one has just gone
            return [int(worker) for worker in workers if waits_in(call, worker)]
        return []

    def ask(self, view, cookie=""):
        connection = socket.create_connection(("127.0.0.1", 8001), PATIENCE)
        connection.sendall(f"GET /{view} HTTP/1.0\r\nCookie: {cookie}\r\n\r\n".encode())
        return connection

    def reply(self, connection):
        with connection, connection.makefile() as reply:
            return reply.read().partition("\n\n")[::2]

    def bodies(self, connections):
        return [self.reply(connection)[1] for connection in connections]

    def test_pages_sessions_and_loads_outlive_killed_workers(self):
        headers, first_visit = self.reply(self.ask("visit"))
        [cookie] = re.findall(r"sessionid=\w+", headers)
        self.assertEqual([first_visit, *self.bodies([self.ask("page")])],
                         ["visit 1", "rendering 1"])
        self.assertEqual(max(map(int, self.bodies([self.ask("count") for _ in range(6)]))), 150)

        lost = self.ask("report")
        victim = eventually(lambda: cache.get("stuck"))
        waiting = [self.ask("report") for _ in range(4)]
        others = eventually(lambda: len(found := self.workers_in("ioctl")) == 2 and found)
        os.kill(victim, signal.SIGKILL)
        [report] = set(self.bodies(waiting))
        self.assertIn(report, [f"report by {pid}" for pid in others])
        self.assertEqual([self.bodies([lost]), cache.get("computations")], [[""], 2])

        # Now no worker is left of those that served the first requests.
        for pid in others:
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: len({*self.workers_in("select")} - {*others}) == 3)
        self.assertEqual(self.bodies([self.ask("visit", cookie), self.ask("page"),
                                      self.ask("report")]), ["visit 2", "rendering 1", report])
