# SPDX-License-Identifier: MIT
"""@cached against the module: whose result it gives, leases, refresh ahead, and asyncio."""

import asyncio
import functools
import gc
import inspect
import os
import pickle
import signal
import sys
import threading
import time
import unittest
import warnings

import klfu
from python_tests import fork, join, waits_in
from support import PATIENCE, eventually

TOO_LARGE = bytes(2 << 20)


class Gone:
    pass


def times(factor):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(*args, **kwargs):
            return factor * function(*args, **kwargs)
        return wrapper
    return decorate


def with_database(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function("database", *args, **kwargs)
    return wrapper


def identity(x):
    return x


def in_thread(function, *args):
    """Start a call, and return the thread, which has its .result at the end."""
    thread = threading.Thread(target=lambda: setattr(thread, "result", function(*args)))
    thread.start()
    return thread


def results(threads):
    for thread in threads:
        thread.join()
    return [thread.result for thread in threads]


class Base(unittest.TestCase):
    def setUp(self):
        self.cache = klfu.Cache(size="1M", codec=pickle)

    def cached(self, *arguments, **options):
        return klfu.cached(self.cache, *arguments, **{"name": "f", **options})


class Trust(Base):
    def test_order_is_part_of_an_argument(self):
        order = self.cached()(lambda *dicts, **more: [*map(list, dicts), *more])
        for _ in range(2):
            self.assertEqual([order(dict(a=1, b=1)), order(dict(b=1, a=1)), order(a=1, b=1),
                              order(b=1, a=1)],
                             [[["a", "b"]], [["b", "a"]], ["a", "b"], ["b", "a"]])
        self.assertEqual(len(self.cache), 4)

    def test_variants_of_one_function(self):
        variants = [klfu.cached(self.cache)(function)
                    for function in (identity, times(2)(identity), times(3)(identity))]
        self.assertEqual([variant(1) for variant in variants * 2], [1, 2, 3] * 2)
        self.assertEqual(len(self.cache), 3)

    def test_a_closure_after_another_is_collected(self):
        def make(value):
            return klfu.cached(self.cache)(lambda: value)

        for value in 1, 2, [3], [4]:
            with warnings.catch_warnings(record=True):
                self.assertEqual(make(value)(), value)
            gc.collect()

    def test_a_private_closure_warns_and_is_invalidated_from_anywhere(self):
        def make(source):
            with self.assertWarnsRegex(RuntimeWarning, "name="):
                return klfu.cached(self.cache)(lambda n: next(source))

        def other_process():
            theirs = make(iter("xyz"))
            assert theirs(1) == "x"
            theirs.invalidate(1)

        ready = fork(lambda: (eventually(lambda: len(self.cache) == 2), other_process()))
        ours = make(iter("abc"))
        self.assertEqual([ours(1), ours(10)], ["a", "b"])
        join(ready)
        self.assertEqual([ours(1), ours(10)], ["c", "b"])

    def test_methods(self):
        class Shop:
            def __init__(self, id):
                self.id = id

            @self.cached(key=lambda shop, item: (shop.id, item))
            def price(self, item):
                """Its own words."""
                return self.id * item

            @staticmethod
            @self.cached(name="static")
            def tax(item):
                return item

            @classmethod
            @self.cached(name="class", key=lambda cls, item: item)
            def kind(cls, item):
                return cls.__name__

        one, two = Shop(1), Shop(2)
        for invalidate in (lambda: two.price.invalidate(3), lambda: two.price.invalidate(item=3),
                           lambda: two.price.invalidate(two, 3),
                           lambda: Shop.price.invalidate(two, 3)):
            self.assertEqual([one.price(3), two.price(3), Shop.price(two, 3)], [3, 6, 6])
            self.assertEqual([invalidate(), invalidate(), len(self.cache)], [True, False, 1])
        one.price.cache_clear()
        self.assertEqual([one.tax(5), Shop.tax.invalidate(5), one.kind(5),
                          Shop.kind.invalidate(Shop, 5), len(self.cache)],
                         [5, True, "Shop", True, 0])
        self.assertEqual((one.price.__name__, one.price.__doc__, one.price.__self__,
                          str(inspect.signature(one.price))),
                         ("price", "Its own words.", one, "(item)"))
        self.assertEqual([one.price == one.price, one.price == two.price], [True, False])

    def test_functions_and_methods_are_pickled_by_name(self):
        self.addCleanup(vars(sys.modules[__name__]).pop, "Named")
        global Named

        class Named:
            @self.cached(key=lambda self: 0)
            def method(self):
                return 1

            @staticmethod
            @self.cached()
            def static():
                return 2

        self.assertEqual([pickle.loads(pickle.dumps(function))()
                          for function in (Named().method, Named.static)], [1, 2])

    def test_above_a_decorator_that_supplies_an_argument(self):
        @self.cached()
        @with_database
        def query(database, x, y=1, z=2):
            return database, x, y, z

        self.assertEqual([query(5, 6), query(5, 6, 1), query(x=5), query(5)],
                         [("database", 5, 6, 2), ("database", 5, 6, 1),
                          *[("database", 5, 1, 2)] * 2])
        self.assertEqual([query.invalidate(5), query.invalidate(5)], [True, False])

    def test_invalidate_finds_a_wrapped_call_however_it_was_written(self):
        few = self.cached()(times(1)(lambda a, b=2: a))
        few(1), few(1, 2), few(b=2, a=1), few(1, 3)
        self.assertEqual([few.invalidate(a=1), len(self.cache)], [True, 1])
        many = self.cached(name="many")(times(1)(lambda a=1, b=1, c=1, d=1, e=1, f=1, g=1: a))
        many(g=1, f=1, e=1, d=1, c=1, b=1, a=1)
        many.invalidate()
        self.assertEqual(len(self.cache), 1)

    def test_a_pickle_whose_class_is_gone(self):
        stale = pickle.dumps(Gone()).replace(b"Gone", b"Lost")
        raw = klfu.Cache("stale", size="1M")
        self.addCleanup(raw.destroy)
        self.cache = cache = klfu.Cache("stale", codec=pickle)
        raw.set_many(dict.fromkeys(["f(1)", "g(1)", "a", "b"], stale))

        async def later(x):
            return x

        self.assertEqual([self.cached()(identity)(1), cache["f(1)"]], [1, 1])
        self.assertEqual([asyncio.run(self.cached(name="g")(later)(1)), cache["g(1)"]], [1, 1])
        self.assertEqual(cache.pop("a", 7), 7)
        self.assertRaises(AttributeError, cache.pop, "b")
        self.assertCountEqual(cache, [b"f(1)", b"g(1)"])


class Leases(Base):
    def test_a_loader_that_overruns_its_lease_is_still_stored(self):
        started, finish = threading.Semaphore(0), {name: threading.Event() for name in "ab"}

        @self.cached(lease=0.05, key=lambda name: 0)
        def slow(name):
            started.release()
            finish[name].wait(PATIENCE)
            return name

        threads = []
        for name in "ab":
            threads.append(in_thread(slow, name))
            started.acquire()
        for name, thread in zip("ab", threads):
            finish[name].set()
            self.assertEqual([results([thread]), list(self.cache.values())], [[name], ["a"]])

    def test_a_loader_that_asks_for_its_own_key(self):
        @self.cached(lease=0, timeout=PATIENCE, key=lambda depth: 0)
        def nested(depth):
            return nested(depth - 1) + 1 if depth else 0

        self.assertEqual([nested(2), nested(0)], [2, 2])

    def test_results_that_cannot_be_stored_are_loaded_side_by_side(self):
        for result in TOO_LARGE, threading.Lock():
            first, together = threading.Event(), threading.Barrier(4, timeout=PATIENCE)
            waiters = []

            @self.cached(lease=0, key=lambda: 0)
            def load():
                if first.is_set():
                    together.wait()
                    return TOO_LARGE
                first.set()
                waiters.extend(in_thread(load) for _ in range(4))
                eventually(lambda: all(waits_in("ioctl", each.native_id) for each in waiters))
                return result

            if result is TOO_LARGE:
                self.assertEqual(load(), TOO_LARGE)
            else:
                self.assertRaisesRegex(TypeError, "pickle", load)
            self.assertEqual(results(waiters), [TOO_LARGE] * 4)

    def test_a_child_that_unwinds_leaves_its_parent_the_lease(self):
        def load():
            if child := os.fork():
                join(child)
                return "parent"
            sys.exit()

        try:
            self.cache.get_or_load("k", load)
        except SystemExit:
            os._exit(0)
        self.assertEqual(self.cache["k"], "parent")


class Refresh(Base):
    def setUp(self):
        super().setUp()
        self.load = lambda: "old"
        self.function = self.cached(10000, refresh=5000)(lambda: self.load())
        self.function()

    def make_due(self):
        self.cache.touch("f()", 4000)

    def test_one_caller_reloads_while_others_get_the_present_value(self):
        def other():
            self.load = self.fail
            assert self.function() == "old" and "f()" in self.cache

        self.load = lambda: join(fork(other)) or "new"
        self.assertEqual(self.function(), "old")
        self.make_due()
        self.assertEqual([self.function(), self.cache["f()"]], ["new", "new"])
        self.assertGreater(self.cache.ttl("f()"), 5000)

    def test_a_failed_reload_keeps_the_value_and_its_deadline(self):
        self.make_due()
        for self.load in lambda: 1 / 0, threading.Lock:
            with self.assertLogs("klfu", "WARNING"):
                self.assertEqual(self.function(), "old")
        self.assertLessEqual(self.cache.ttl("f()"), 4000)
        self.load = lambda: "new"
        self.assertEqual(self.function(), "new")

    def test_a_delete_during_the_reload_wins(self):
        self.make_due()
        self.load = self.function.invalidate
        self.assertEqual([self.function(), len(self.cache)], [True, 0])

    def test_it_needs_a_longer_ttl(self):
        for ttl, refresh in (10, 10), (0, 1), (10, -1):
            self.assertRaises(ValueError, self.cached, ttl, refresh=refresh)


async def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        await asyncio.sleep(0.05)


def waiters():
    return [waker for shared in klfu._waits._of_loops.values() for waker in shared.wakers]


def wait_descriptors():
    return sum("klfu-waits" in os.readlink(link) for link in os.scandir("/proc/self/fd"))


async def until_waiting(count):
    await until(lambda: len(waiters()) == count)


class Async(Base, unittest.IsolatedAsyncioTestCase):
    async def asyncSetUp(self):
        asyncio.get_running_loop().set_debug(False)

    async def asyncTearDown(self):
        await until(lambda: not waiters())

    def stuck_loader(self, key):
        def load():
            self.cache["loading"] = 1
            signal.pause()

        pid = fork(lambda: self.cache.get_or_load(key, load, lease=0))
        self.addCleanup(os.waitpid, pid, 0)
        self.addCleanup(os.kill, pid, signal.SIGKILL)
        eventually(lambda: "loading" in self.cache)
        return pid

    async def test_many_tasks_share_one_load_and_take_no_thread(self):
        calls, threads = [], threading.active_count()

        @self.cached(lease=0)
        async def load(x):
            calls.append(x)
            await until_waiting(299)
            self.assertEqual([threading.active_count(), wait_descriptors()], [threads, 1])
            return await asyncio.to_thread(identity, x)

        self.assertTrue(inspect.iscoroutinefunction(load))
        self.assertEqual(await asyncio.gather(*(load(1) for _ in range(300))), [1] * 300)
        self.assertEqual(wait_descriptors(), 0)
        self.assertEqual([calls, load.invalidate(1)], [[1], True])

    async def test_the_loop_runs_during_a_wait_that_ends_with_the_loader(self):
        loader = self.stuck_loader("f()")

        async def load():
            return "mine"

        for timeout in 0, 0.1:
            with self.assertRaises(TimeoutError):
                await self.cached(timeout=timeout)(load)()
        task = asyncio.create_task(self.cached()(load)())
        await until(waiters)
        os.kill(loader, signal.SIGKILL)
        self.assertEqual([await task, self.cache["f()"]], ["mine", "mine"])

    async def test_cancelled_loaders_and_waiters_hand_on(self):
        @self.cached(lease=0, timeout=PATIENCE, key=lambda delay: 0)
        async def load(delay):
            return await asyncio.sleep(delay, "done")

        loader, waiter = [asyncio.create_task(load(1000)) for _ in range(2)]
        await until_waiting(1)
        waiter.cancel()
        loader.cancel()
        await asyncio.wait([loader, waiter])
        await until(lambda: not waiters())
        self.assertEqual(self.cache.get_or_load("f(0)", lambda: "free", timeout=0), "free")

    async def test_a_loader_that_asks_for_its_own_key(self):
        @self.cached(lease=0, timeout=PATIENCE, key=lambda depth: 0)
        async def nested(depth):
            return await asyncio.create_task(nested(depth - 1)) + 1 if depth else 0

        self.assertEqual([await nested(2), await nested(0)], [2, 2])

    async def test_results_that_cannot_be_stored_are_loaded_side_by_side(self):
        running = []

        @self.cached(lease=0, key=lambda number: 0)
        async def load(number):
            running.append(number)
            await (until(lambda: len(running) == 5) if number else until_waiting(4))
            return TOO_LARGE

        self.assertEqual(await asyncio.gather(*map(load, range(5))), [TOO_LARGE] * 5)

    async def test_after_a_failure_all_load_side_by_side(self):
        running = []

        @self.cached(lease=0, key=lambda number: 0)
        async def load(number):
            running.append(number)
            await (until(lambda: len(running) == 5) if number else until_waiting(4))
            raise LookupError

        failures = await asyncio.gather(*map(load, range(5)), return_exceptions=True)
        self.assertEqual(list(map(type, failures)), [LookupError] * 5)

    async def test_a_plain_call_on_the_loop_does_not_wait_for_one_of_its_tasks(self):
        @self.cached(lease=0)
        async def load():
            return await asyncio.sleep(0.01, "task")

        task = asyncio.create_task(load())
        await asyncio.sleep(0)
        self.assertEqual([self.cache.get_or_load("f()", lambda: "plain", timeout=PATIENCE),
                          await task], ["plain", "task"])

    async def test_a_method_with_refresh(self):
        answers = iter([asyncio.sleep(0, "old"), asyncio.sleep(0.01, "new")])

        class Feed:
            @self.cached(10000, refresh=5000, key=lambda feed: 0)
            async def latest(self):
                return await next(answers)

        feed = Feed()
        self.assertTrue(inspect.iscoroutinefunction(feed.latest))
        await feed.latest()
        self.cache.touch("f(0)", 4000)
        self.assertEqual(await asyncio.gather(feed.latest(), feed.latest()), ["new", "old"])
        self.assertTrue(feed.latest.invalidate())
