# SPDX-License-Identifier: MIT
"""Labels in the Python package."""

import asyncio
import json
import pickle

import klfu
import python_tests
from klfu.django import KlfuCache


class Labels(python_tests.WithCache):
    def test_every_write_takes_labels(self):
        cache = self.cache
        cache.set_many({"replace": b"", "cas": b"", "bare": b""})
        cache.set("set", b"", labels=["é", b"\0", "c", "d"])
        cache.add("add", b"", labels={"é"})
        cache.replace("replace", b"", labels=("é",))
        cache.compare_and_set("cas", b"", cache.get_versioned("cas")[1], labels=["é"])
        cache.incr("incr", labels=["é"])
        cache.set_many({"one": b"", "two": b""}, labels=iter(["é"]))
        cache.get_or_load("load", bytes, labels=iter(["é"]))
        cache.set("relabelled", b"", labels=["é"])
        cache.set("relabelled", b"", labels=[])
        self.assertEqual(cache.clear(label="é".encode()), 8)
        self.assertEqual(sorted(cache), [b"bare", b"relabelled"])

    def test_edits_keep_labels(self):
        cache = klfu.Cache("test", codec=pickle)
        cache.set("n", 1, labels=["a"])
        self.assertEqual(cache.incr("n", labels=["b"]), 2)
        self.assertTrue(cache.compare_and_set("n", 3, cache.get_versioned("n")[1],
                                              keep_labels=True))
        self.assertEqual(KlfuCache("test", {"KEY_FUNCTION": lambda key, *_: key}).incr("n"), 4)
        self.assertEqual([cache.clear(label="b"), cache.clear(label="a")], [0, 1])

    def test_bad_labels_change_nothing(self):
        cache = klfu.Cache("test", codec=json)
        cache["k"] = 1
        writes = [lambda labels: cache.set("k", object(), labels=labels),
                  lambda labels: cache.set_many({"k": object()}, labels=labels),
                  lambda labels: cache.replace("k", 2, labels=labels),
                  lambda labels: cache.incr("k", labels=labels),
                  lambda labels: cache.get_or_load("k", self.fail, labels=labels),
                  lambda labels: klfu.cached(cache, labels=labels)]
        for write in writes:
            for labels, error, text in [("ab", TypeError, "list"), (b"ab", TypeError, "list"),
                                        ([1], TypeError, "a label is str"),
                                        ([*"abcde"], ValueError, "at most 4"),
                                        (["é" * 65], ValueError, "128"),
                                        ([""], ValueError, "empty")]:
                self.assertRaisesRegex(error, text, write, labels)
        self.assertRaises(TypeError, cache.clear, label=None)
        self.assertRaises(TypeError, cache.clear, label=["a"])
        self.assertRaises(TypeError, cache.clear, "", label="a")
        self.assertRaises(ValueError, cache.clear, label="")
        self.assertEqual(dict(cache), {b"k": 1})

    def test_cached_takes_fixed_and_computed_labels(self):
        cache = klfu.Cache("test", codec=pickle)

        @klfu.cached(cache, name="fixed", labels=iter(["all"]))
        def fixed(number):
            return number

        @klfu.cached(cache, name="computed", labels=lambda users: [f"user:{n}" for n in users])
        def computed(users):
            return users.pop()

        self.assertEqual([fixed(1), fixed(2), computed([1, 2]), computed(users=[2, 3])],
                         [1, 2, 2, 3])
        self.assertEqual([cache.clear(label=each) for each in ("user:3", "user:2", "all")],
                         [1, 1, 2])
        self.assertRaises(ValueError, computed, [*range(5)])
        self.assertRaises(TypeError, klfu.cached(cache, name="bare", labels=str)(abs), 1)
        self.assertEqual(len(cache), 0)

    def test_a_load_under_way_brings_nothing_back(self):
        def load(label):
            self.cache.clear(label=label)
            return b"loaded"

        self.assertEqual(self.cache.get_or_load("k", lambda: load("a"), labels=["a"]), b"loaded")
        self.assertNotIn("k", self.cache)
        self.cache.get_or_load("k", lambda: load("b"), labels=["a"])
        self.assertIn("k", self.cache)

    def test_tasks_that_wait_get_no_value_from_before_a_clear(self):
        values = [b"new", b"old"]

        async def scene():
            gate = asyncio.Event()

            @klfu.cached(self.cache, name="page", labels=lambda user: [f"user:{user}"])
            async def page(user):
                value = values.pop()
                await gate.wait()
                return value

            tasks = [asyncio.create_task(page(7)) for _ in range(3)]
            await asyncio.sleep(0)
            self.cache.clear(label="user:7")
            gate.set()
            return await asyncio.gather(*tasks)

        self.assertEqual(asyncio.run(scene()), [b"old", b"new", b"new"])
        self.assertEqual(self.cache.clear(label="user:7"), 1)
