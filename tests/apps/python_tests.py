# SPDX-License-Identifier: MIT
"""The Python package against the module."""

import asyncio
import collections
import errno
import json
import os
import pickle
import re
import shlex
import signal
import socket
import subprocess
import threading
import time
import traceback
import types
import unittest
from pathlib import Path

import klfu
import support
from support import eventually, tool

USER = 1000


def fork(function):
    pid = os.fork()
    if not pid:
        try:
            function()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    return pid


def join(pid):
    assert os.waitpid(pid, 0)[1] == 0, "the child failed"


def waits_in(call, task):
    state = Path(f"/proc/{task}/stat").read_text().rsplit(")", 1)[1].split()[0]
    return state == "S" and call in Path(f"/proc/{task}/stack").read_text()


class WithCache(unittest.TestCase):
    def setUp(self):
        self.cache = klfu.Cache("test", size="64M")
        self.addCleanup(lambda: klfu.Cache("test").destroy())

    def assertFails(self, number, function, *arguments, **options):
        with self.assertRaises(OSError) as caught:
            function(*arguments, **options)
        self.assertEqual(caught.exception.errno, number)


class Mapping(WithCache):
    def test_is_like_a_dict(self):
        cache, expected = self.cache, {b"empty": b"", b"a\0b": b"\0\1", "é".encode(): b"x" * 99999}
        cache.update({"empty": b"", b"a\0b": bytearray(b"\0\1"), "é": memoryview(b"x" * 99999)})
        self.assertEqual(dict(cache), expected)
        self.assertEqual(dict(cache.items()), expected)
        self.assertCountEqual(cache.values(), expected.values())
        self.assertEqual((len(cache), "empty" in cache, "a" in cache), (3, True, False))
        self.assertEqual((cache.get("a"), cache.get("a", 7), cache.pop("a", 7)), (None, 7, 7))
        for function in cache.__getitem__, cache.__delitem__, cache.pop, cache.ttl:
            self.assertRaises(KeyError, function, "a")
        self.assertEqual([cache.setdefault("a", value) for value in (b"1", b"2")], [b"1", b"1"])
        self.assertEqual(cache.pop("a"), b"1")
        self.assertEqual(dict(cache.popitem() for _ in range(3)), expected)
        self.assertRaises(KeyError, cache.popitem)

    def test_shares_entries_with_the_tool(self):
        self.cache["from"] = b"python"
        tool("set", "test", "to", "shell")
        self.assertEqual((tool("get", "test", "from"), self.cache["to"]), (b"python", b"shell"))
        self.assertEqual(self.cache.stats()["hits"], 2)

    def test_prefixes(self):
        self.cache.set_many({"a:1": b"1", "a:2": b"2", "b:1": b"3"})
        self.assertEqual(dict(self.cache.scan("a:")), {b"a:1": b"1", b"a:2": b"2"})
        self.cache.clear("a:")
        self.assertEqual(list(self.cache), [b"b:1"])

    def test_lifetimes(self):
        cache = klfu.Cache(entries=10, ttl=1000)
        for key, ttl in ("default", None), ("own", 5000), ("never", 0), ("brief", 0.05):
            cache.set(key, b"", ttl)
        self.assertAlmostEqual(cache.ttl("default"), 1000, delta=support.PATIENCE)
        self.assertAlmostEqual(cache.ttl("own"), 5000, delta=support.PATIENCE)
        self.assertIsNone(cache.ttl("never"))
        self.assertEqual((cache.touch("own", 0), cache.ttl("own")), (True, None))
        time.sleep(0.1)
        self.assertEqual((cache.get("brief"), cache.touch("brief")), (None, False))

    def test_sizes_and_durations_are_spelt_as_for_the_tool(self):
        for text in "1.5M", "1536 KiB", "1572864":
            with klfu.Cache("spelt", size=text, ttl="1h30m") as cache:
                settings = json.loads(tool("stats", "spelt", "--json"))
                self.assertEqual(settings["capacity"], 3 << 19)
                cache.set("default", b"")
                cache.set("own", b"", "2d")
                self.assertAlmostEqual(cache.ttl("default"), 5400, delta=support.PATIENCE)
                self.assertAlmostEqual(cache.ttl("own"), 172800, delta=support.PATIENCE)
                cache.destroy()
        for text in "", "1.5", "-1M", "1M\0", "99999P":
            self.assertRaises(ValueError, klfu.Cache, size=text)
        for text in "", "soon", "-1s", "1s\0", "99999w":
            self.assertRaises(ValueError, self.cache.set, "k", b"", text)

    def test_conditions(self):
        cache = self.cache
        self.assertEqual([cache.replace("k", b"0"), cache.add("k", b"1"), cache.add("k", b"2"),
                          cache.replace("k", b"3")], [False, True, False, True])
        value, version = cache.get_versioned("k")
        self.assertEqual([cache.compare_and_set("k", new, version) for new in (b"4", b"5")],
                         [True, False])
        self.assertEqual((value, cache["k"]), (b"3", b"4"))

    def test_costs(self):
        cache = klfu.Cache(cost=100, policy="lru")
        for key in "abc":
            cache.set(key, b"", cost=40)
        cache.sync()
        self.assertEqual((sorted(cache), cache.stats()["cost"]), ([b"b", b"c"], 80))

    def test_counters(self):
        cache = self.cache
        self.assertEqual((cache.incr("n", ttl=1000), cache.incr("n", -3), cache["n"]),
                         (1, -2, b"-2"))
        self.assertIsNotNone(cache.ttl("n"))
        self.assertFails(errno.EOVERFLOW, cache.incr, "n", -2**63)
        self.assertRaises(ValueError, cache.incr, "n", 2**64 + 1)
        cache["text"] = b"x"
        self.assertFails(errno.EDOM, cache.incr, "text")

    def test_batches_of_any_length(self):
        items = {f"k{i}": b"%d" % i * (1 if i % 100 else i) for i in range(1100)}
        self.cache.set_many(items, ttl=1000)
        self.assertEqual(self.cache.get_many([*items, "absent"]), items)
        self.assertEqual(self.cache.stats()["hits"], len(items))
        self.assertIsNotNone(self.cache.ttl("k1099"))
        self.assertEqual(self.cache.delete_many([*items, "absent"]), len(items))
        self.assertEqual((self.cache.get_many([]), len(self.cache)), ({}, 0))

    def test_a_set_that_is_too_large_removes_the_old_value(self):
        for cache, length in (self.cache, 2**24 + 1), (klfu.Cache(size="64K"), 100000):
            cache.set_many({"one": b"old", "batch": b"old"})
            self.assertFails(errno.EFBIG, cache.set, "one", bytes(length))
            self.assertFails(errno.EFBIG, cache.set_many, {"batch": bytes(length), "next": b""})
            self.assertEqual(list(cache), [b"next"])

    def test_a_malformed_set_changes_nothing(self):
        cache = self.cache
        cache["k"] = b"old"
        for value in "text", 5, None:
            self.assertRaises(TypeError, cache.set, "k", value)
        self.assertRaises(TypeError, cache.set_many, {"k": b"new", 5: b""})
        self.assertRaises(TypeError, cache.delete_many, "k")
        self.assertRaises(ValueError, cache.set, "k", b"new", ttl=-1)
        self.assertFails(errno.EINVAL, cache.set, "", b"")
        self.assertFails(errno.ENAMETOOLONG, cache.set, "k" * 4097, b"")
        self.assertEqual(dict(cache), {b"k": b"old"})


class Codecs(WithCache):
    # Like MessagePack, it reads one digit as another number.
    BINARY = types.SimpleNamespace(
        dumps=lambda number: number.to_bytes(1 if 0 <= number < 128 else 9, signed=True),
        loads=lambda data: int.from_bytes(data, signed=True))

    def test_a_counter_is_a_number_under_any_codec(self):
        for codec in pickle, json, self.BINARY:
            cache = klfu.Cache(cost=100, codec=codec)
            self.assertEqual([cache.incr("new", 5, ttl=1000), cache["new"]], [5, 5])
            cache.set("set", 53, 1000, cost=7)
            self.assertEqual([cache.incr("set", -60), cache.incr("new")], [-7, 6])
            for found in dict(cache.items()), cache.get_many([b"new", b"set"]):
                self.assertEqual(found, {b"new": 6, b"set": -7})
            self.assertEqual([cache.get_or_load("new", self.fail), cache.stats()["cost"]], [6, 8])
            self.assertTrue(cache.ttl("new") and cache.ttl("set"))
            self.assertFails(errno.EOVERFLOW, cache.incr, "set", -2**63)
            self.assertEqual(cache.pop("set"), -7)

    def test_a_counter_stays_decimal_text(self):
        cache = klfu.Cache("test", codec=pickle)
        cache.update(n=10, text="10", flag=True)
        self.assertEqual([cache.incr("n"), self.cache.incr("n"), cache["n"]], [11, 12, 12])
        for key in "text", "flag":
            self.assertFails(errno.EDOM, cache.incr, key)
        text = klfu.Cache("test", codec=types.SimpleNamespace(dumps=str.encode, loads=bytes.decode))
        self.assertEqual([text.incr("n"), text.incr("new"), text["n"]], [13, 1, "13"])

    def test_no_increment_is_lost(self):
        cache = klfu.Cache("test", codec=pickle)
        for child in [fork(lambda: [cache.incr("n") for _ in range(200)]) for _ in range(3)]:
            join(child)
        self.assertEqual(cache["n"], 600)

    def test_a_set_that_the_codec_refuses_removes_the_old_value(self):
        cache, refused = klfu.Cache("test", codec=json), object()
        cache.set_many(dict.fromkeys(["set", "first", "batch", "last", "replace"], "old"))
        self.assertRaises(TypeError, cache.set, "set", refused)
        self.assertRaises(TypeError, cache.set_many, {"first": 1, "batch": refused, "last": 2})
        self.assertRaises(TypeError, cache.replace, "replace", refused)
        self.assertEqual(dict(cache), {b"first": 1, b"last": 2, b"replace": "old"})


class Handles(WithCache):
    def test_a_daemon_can_keep_the_descriptor(self):
        def daemonise():
            kept = self.cache.fileno()
            os.closerange(3, kept)
            os.closerange(kept + 1, 1024)
            self.cache["k"] = b"kept"

        join(fork(daemonise))
        self.assertEqual(self.cache["k"], b"kept")
        self.cache.close()
        self.assertRaisesRegex(ValueError, "closed", self.cache.fileno)

    def test_a_cache_that_has_lost_its_descriptor_reaches_no_other(self):
        def daemonise():
            other = klfu.Cache(size="1M")
            os.dup2(other.fileno(), self.cache.fileno())
            for call in (self.cache.fileno, self.cache.clear, lambda: self.cache.set("k", b""),
                         lambda: self.cache.set_many({"k": b""}), lambda: list(self.cache)):
                self.assertFails(errno.EBADF, call)
            self.assertEqual(len(other), 0)

        join(fork(daemonise))

    def test_errors_of_opening_and_closing(self):
        self.assertRaises(FileNotFoundError, klfu.Cache, "absent")
        self.assertRaises(ValueError, klfu.Cache, "test\0")
        self.assertRaises(ValueError, klfu.Cache, "test", ttl=5)
        self.assertRaises(PermissionError, klfu.Cache, "test", owner=USER)
        with klfu.Cache("test", readonly=True) as reader:
            self.assertRaises(PermissionError, reader.set, "k", b"")
        self.assertRaisesRegex(ValueError, "closed", reader.get, "k")

    def test_closing_frees_the_descriptor_once_it_is_unused(self):
        self.cache.set_many({"a": b"", "b": b""})
        before = len(os.listdir("/proc/self/fd"))
        walk = iter(self.cache)
        self.cache.close()
        self.assertEqual(sorted(walk), [b"a", b"b"])
        self.assertEqual(len(os.listdir("/proc/self/fd")), before - 1)

    def test_pickle_is_opt_in(self):
        klfu.Cache("test", codec=pickle)["k"] = {1, 2}
        self.assertEqual(klfu.Cache("test", codec=pickle)["k"], {1, 2})
        self.assertEqual(self.cache["k"], pickle.dumps({1, 2}))

    def test_pickle_refuses_the_cache_of_another_user(self):
        def create():
            os.setuid(USER)
            klfu.Cache("theirs", size="1M", mode=0o666)

        os.chmod("/dev/klfu", 0o666)
        join(fork(create))
        self.assertRaises(PermissionError, klfu.Cache, "theirs", size="1M", codec=pickle)
        klfu.Cache("theirs", codec=pickle, owner=USER).destroy()

    def test_survives_forks_under_a_busy_thread(self):
        cache, stop = klfu.Cache(size="1M"), threading.Event()
        cache["hot"] = b"value"

        def read():
            while not stop.is_set():
                cache.get("hot")

        def count():
            for _ in range(200):
                cache.incr("n")
                assert cache["hot"] == b"value"
            cache.close()

        reader = threading.Thread(target=read)
        reader.start()
        children = [fork(count) for _ in range(4)]
        stop.set()
        reader.join()
        for child in children:
            join(child)
        self.assertEqual(cache["n"], b"800")


class Loading(WithCache):
    def stuck_loader(self, key):
        def load():
            self.cache["loading"] = b""
            signal.pause()

        pid = fork(lambda: self.cache.get_or_load(key, load, lease=0))
        self.addCleanup(os.waitpid, pid, 0)
        self.addCleanup(os.kill, pid, signal.SIGKILL)
        eventually(lambda: "loading" in self.cache)
        return pid

    def test_the_decorator(self):
        cache, calls = klfu.Cache("test", codec=json), []
        cache["other"] = 1

        @klfu.cached(cache, ttl=1000)
        def nothing(first, second=2):
            """Its own words."""
            calls.append((first, second))

        for result in nothing(1), nothing(1, 2), nothing(second=2, first=1), nothing(1, 3):
            self.assertIsNone(result)
        self.assertEqual(calls, [(1, 2), (1, 3)])
        self.assertEqual([nothing.invalidate(1), nothing.invalidate(1)], [True, False])
        for last in "aab":
            nothing("x" * 5000 + last)
        self.assertEqual((len(calls), nothing.__doc__), (4, "Its own words."))
        self.assertEqual(sum(cache.ttl(key) is not None for key in cache), 3)
        nothing.cache_clear()
        self.assertEqual(list(cache), [b"other"])

    def test_methods_and_closures_do_not_mix_results(self):
        class Page:
            @klfu.cached(self.cache, key=lambda page: page.text)
            def body(self):
                return self.text

        def constant(value, name=None):
            return klfu.cached(self.cache, name=name)(lambda: value)

        page = Page()
        for page.text in b"a", b"b":
            self.assertEqual(page.body(), page.text)
        first = constant(b"1")
        self.assertRaisesRegex(ValueError, "name=", constant, b"2")
        self.assertEqual((first(), constant(b"2", "second")()), (b"1", b"2"))

    def test_a_loader_that_raises_hands_over(self):
        self.assertRaises(ZeroDivisionError, self.cache.get_or_load, "k", lambda: 1 / 0)
        self.assertRaises(TypeError, self.cache.get_or_load, "k", lambda: "text", timeout=0)
        self.assertEqual(self.cache.get_or_load("k", lambda: b"v", timeout=0), b"v")

    def test_a_result_that_cannot_be_kept_is_returned(self):
        cache = klfu.Cache(size="64K")
        self.assertEqual(cache.get_or_load("big", lambda: bytes(100000)), bytes(100000))
        self.assertEqual(cache.get_or_load("k", lambda: b"%d" % cache.delete("k")), b"0")
        self.assertEqual(list(cache), [])

    def test_a_wait_releases_the_GIL_and_ends_when_the_loader_dies(self):
        loader, results = self.stuck_loader("k"), []
        waiter = threading.Thread(target=lambda: results.append(
            self.cache.get_or_load("k", lambda: b"mine", timeout=support.PATIENCE)))
        waiter.start()
        eventually(lambda: waits_in("ioctl", waiter.native_id))
        os.kill(loader, signal.SIGKILL)
        waiter.join()
        self.assertEqual(results, [b"mine"])

    def test_a_call_that_waits_is_counted_once(self):
        @klfu.cached(self.cache, name="f", timeout=0.2)
        async def function():
            self.fail()

        self.stuck_loader("f()")
        self.assertRaises(TimeoutError, self.cache.get_or_load, "f()", bytes, timeout=0.1)
        self.assertRaises(TimeoutError, asyncio.run, function())
        self.assertEqual([self.cache.stats()[name] for name in ("hits", "misses")], [0, 3])

    def test_a_wait_runs_signal_handlers_and_keeps_its_deadline(self):
        self.stuck_loader("k")
        self.assertRaises(TimeoutError, self.cache.get_or_load, "k", bytes, timeout=0)
        self.addCleanup(signal.setitimer, signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
        self.assertRaises(TimeoutError, self.cache.get_or_load, "k", bytes, timeout=0.3)
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with self.assertRaises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            self.cache.get_or_load("k", bytes)


class KernelCaches(unittest.TestCase):
    def test_a_refusal_says_that_a_module_owns_the_cache(self):
        subprocess.run(["insmod", "/modules/klfu_hello.ko"], check=True)
        self.addCleanup(subprocess.run, ["rmmod", "klfu_hello"], check=True)
        cache = klfu.Cache("hello", readonly=True)
        self.addCleanup(cache.close)
        for call in lambda: klfu.Cache("hello"), lambda: cache.alter(mode=0), cache.destroy:
            self.assertRaisesRegex(PermissionError, "a kernel module owns", call)


class Manual(unittest.TestCase):
    def test_examples(self):
        code = "".join(text for kind, text in support.examples("python.md") if kind == "python")
        exec(code, {"__name__": "manual"})
        self.assertEqual(tool("get", "pages", "/about"), b"<h1>About</h1>")


class Gunicorn(unittest.TestCase):
    REPORTS, ASKERS = [f"r{i}" for i in range(6)], 4

    def setUp(self):
        [(_, command)] = support.examples("python.md", "Under gunicorn")
        self.log = Path("/tmp/gunicorn.log")
        with self.log.open("a") as log:
            server = subprocess.Popen([*shlex.split(command), "--timeout=0"], stderr=log,
                                      process_group=0)
        self.addCleanup(server.wait)
        self.addCleanup(lambda: server.poll() or os.killpg(server.pid, signal.SIGKILL))
        self.master = server.pid
        eventually(lambda: server.poll() or self.workers_in("select") == 4)
        self.assertIsNone(server.poll(), self.log.read_text())

    def workers_in(self, call):
        workers = Path(f"/proc/{self.master}/task/{self.master}/children").read_text().split()
        return sum(waits_in(call, worker) for worker in workers)

    def events(self, verb):
        return re.findall(rf"^worker (\d+) {verb} (\w+)$", self.log.read_text(), re.M)

    def ask(self, report):
        connection = socket.create_connection(("127.0.0.1", 8000), support.PATIENCE)
        connection.sendall(f"GET /{report} HTTP/1.0\r\n\r\n".encode())
        return connection

    def answer(self, connection):
        with connection, connection.makefile() as reply:
            return reply.read().partition("\n\n")[2]

    def freeze_a_loader(self):
        """Return a worker that is stopped in mid-computation, its report, and the request."""
        for attempt in range(100):
            report = f"doomed{attempt}"
            request = self.ask(report)
            [pid] = eventually(lambda: [p for p, r in self.events("computing") if r == report])
            os.kill(int(pid), signal.SIGSTOP)
            eventually(lambda: "\nState:\tT" in Path(f"/proc/{pid}/status").read_text())
            if (pid, report) not in self.events("computed"):
                return pid, report, request
            os.kill(int(pid), signal.SIGCONT)
            self.answer(request)
        self.fail("every loader was too quick")

    def test_four_workers_compute_each_key_once_though_one_is_killed(self):
        victim, doomed, lost = self.freeze_a_loader()
        reports = [doomed, *self.REPORTS]
        requests = [(report, self.ask(report)) for report in reports for _ in range(self.ASKERS)]
        eventually(lambda: self.workers_in("ioctl") == 3)
        os.kill(int(victim), signal.SIGKILL)

        answers = [(report, self.answer(request)) for report, request in requests]
        makers = {report: pid for pid, report in self.events("computed")}
        for report, answer in answers:
            self.assertEqual(answer, f"report {report}, made by worker {makers[report]}\n")
        self.assertEqual(self.answer(lost), "")

        begun = collections.Counter(report for _, report in self.events("computing"))
        computed = collections.Counter(report for _, report in self.events("computed"))
        self.assertEqual(set(computed.values()), {1})
        self.assertEqual(begun - computed, {doomed: 1})
        print(f"# {len(answers)} requests for {len(reports)} reports, each computed once; "
              f"worker {makers[doomed]} took {doomed} over from worker {victim}")


if __name__ == "__main__":
    support.main(needs_guest=True)
