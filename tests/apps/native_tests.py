# SPDX-License-Identifier: MIT
"""What an extension in C could get wrong, and alter()."""

import errno
import gc
import json
import os
import sys
import threading
import weakref

import klfu
import python_tests
import support
from python_tests import USER, fork, join


class Native(python_tests.WithCache):
    def test_arguments_go_by_position_or_by_name(self):
        cache = self.cache
        cache.set(value=b"v", cost=1, ttl=1000, key="k")
        self.assertEqual((cache.get(key="k"), cache.get(default=7, key="a")), (b"v", 7))
        self.assertIsNotNone(cache.ttl("k"))
        for call in (cache.get, lambda: cache.get("k", 1, 2), lambda: cache.get("k", key="k"),
                     lambda: cache.get("k", other=1), lambda: cache.set("k"),
                     lambda: cache.set("k", b"", 1, 1), lambda: cache.set("k", b"", ...),
                     lambda: cache.set("k", b"", cost=1.5), lambda: cache.get(bytearray(b"k"))):
            self.assertRaises(TypeError, call)
        for cost in 0, -1, 2**32, 2**70:
            self.assertRaises(ValueError, cache.set, "k", b"", cost=cost)
        self.assertRaises(UnicodeEncodeError, cache.get, "\ud800")
        self.assertRaisesRegex(ValueError, "closed", klfu.Cache.__new__(klfu.Cache).get, "k")
        self.assertEqual(cache["k"], b"v")

    def test_values_of_every_length_are_one_hit(self):
        lengths = [length + step for length in (1, 1024, 4096, 8192, 2**20) for step in (-1, 0, 1)]
        for length in lengths:
            self.cache["k"] = value = os.urandom(length)
            self.assertEqual([self.cache.get("k"), self.cache.get_many(["k"])["k"],
                              self.cache.get_or_load("k", bytes),
                              self.cache.get_versioned("k")[0]], [value] * 4)
        self.assertEqual(self.cache.stats()["hits"], 4 * len(lengths))

    def test_a_value_is_whole_while_its_length_changes(self):
        values = [bytes([length % 251]) * length for length in (10, 9000, 20000, 30000)]
        cache, seen = self.cache, set()
        cache["k"] = values[0]

        def write():
            for value in values * 100:
                cache["k"] = value
            cache["done"] = b""

        writer = fork(write)
        while "done" not in cache:
            seen.update((cache["k"], cache.get_many(["k"])["k"]))
        join(writer)
        self.assertLessEqual(seen, set(values))

    def test_no_call_leaks(self):
        cache, key, value = klfu.Cache("test", codec=json), "k" * 9, ["v" * 9000]

        def calls():
            cache.set(key, value, 1000.0)
            cache.set_many({key: value})
            cache.get(key), cache.get("absent", value), cache.get_many([key, "absent"])
            cache.get_versioned(key), cache.add(key, value), list(cache.items()), cache.stats()
            cache.get_or_load(key, list), cache.pop(key), cache.get_or_load(key, lambda: value)
            cache.incr("n"), cache.delete_many(["n"]), klfu.Cache("test").close()
            for call in (lambda: cache.get(""), lambda: cache.set(key, json),
                         lambda: cache.get_many([key, ""]), lambda: cache.set_many({5: value}),
                         lambda: cache.get_or_load("bad", lambda: 1 / 0)):
                self.assertRaises((OSError, TypeError, ZeroDivisionError), call)

        def held():
            gc.collect()
            return [sys.getallocatedblocks(), len(os.listdir("/proc/self/fd")),
                    *map(sys.getrefcount, (key, value, cache, cache._handle, None, True, json))]

        for _ in range(5):
            calls()
        before = held()
        for _ in range(40):
            calls()
        for old, new in zip(before, held()):
            self.assertAlmostEqual(old, new, delta=20)

    def test_a_cycle_through_the_codec_is_collected(self):
        codec = type("Codec", (), {})()
        codec.cache = klfu.Cache("test", codec=codec)
        alive = weakref.ref(codec.cache)
        del codec
        gc.collect()
        self.assertIsNone(alive())

    def test_closing_under_other_threads(self):
        cache, errors = klfu.Cache("test"), []

        def work():
            try:
                while True:
                    cache["k"] = bytes(20000)
                    cache.get("k")
            except Exception as error:
                errors.append(str(error))

        threads = [threading.Thread(target=work) for _ in range(3)]
        for thread in threads:
            thread.start()
        support.eventually(lambda: self.cache.stats()["hits"] > 30)
        cache.close()
        for thread in threads:
            thread.join()
        self.assertEqual(errors, ["the cache is closed"] * 3)

    def test_a_subclass_sees_the_mapping_calls(self):
        class Shouting(klfu.Cache[bytes]):
            def set(self, key, value, ttl=None, *, cost=None):
                super().set(key, value.upper(), ttl, cost=cost)

        Shouting("test")["k"] = b"v"
        self.assertEqual(self.cache["k"], b"V")


class Alter(python_tests.WithCache):
    def as_user(self, function):
        def run():
            os.setgroups([])
            os.setgid(USER)
            os.setuid(USER)
            function()

        os.chmod("/dev/klfu", 0o666)
        join(fork(run))

    def test_the_default_lifetime_is_for_later_writes(self):
        cache = self.cache
        cache["before"] = b""
        cache.alter(ttl=1000)
        cache["during"] = b""
        cache.alter(ttl=0)
        cache["after"] = b""
        self.assertEqual([cache.ttl(key) is None for key in ("before", "during", "after")],
                         [True, False, True])

    def test_mode_group_and_owner(self):
        self.as_user(lambda: self.assertRaises(PermissionError, klfu.Cache, "test"))
        self.cache.alter(mode=0o660, group=USER)
        self.as_user(lambda: self.assertFails(errno.EPERM, klfu.Cache("test").alter, mode=0o666))
        self.cache.alter(owner=USER, group="root")
        self.as_user(lambda: klfu.Cache("test", owner=USER).alter(mode=0o600))
        self.as_user(lambda: self.assertFails(errno.EPERM, klfu.Cache("test").alter, owner=0))
        self.cache.alter(owner="root")
        self.as_user(lambda: self.assertRaises(PermissionError, klfu.Cache, "test"))

    def test_a_bad_setting_changes_nothing(self):
        for bad in {"mode": 0o1000}, {"owner": -1}, {"owner": "no one"}, {"group": "no one"}:
            self.assertRaises(ValueError, self.cache.alter, ttl=1000, **bad)
        self.cache["k"] = b""
        self.assertIsNone(self.cache.ttl("k"))
