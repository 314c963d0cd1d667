# SPDX-License-Identifier: MIT
"""What the package does without the module: settings, and telling calls and functions apart."""

import datetime
import decimal
import enum
import functools
import inspect
import itertools
import os
import re
import subprocess
import sys
import threading
import unittest
import uuid
import zoneinfo
from pathlib import Path, PurePath

import pytz
import support
from klfu import _calls, _convert, _identity, _native, _spell

NOON = datetime.datetime(2026, 1, 1, 12)


class Colour(enum.IntEnum):
    RED = 1


def spell(value):
    return _spell.spell(value, {})


def distinct_values():
    one, zones = [], ("Europe/Paris", "Europe/Berlin")
    return [1, 1.0, True, "1", b"1", 1 + 0j, Colour.RED, None, "None", 10**5000, 10**5000 + 1,
            0.0, -0.0, float("nan"), -float("nan"), 0j, complex(0, -0.0), "\ud800", "\\ud800",
            decimal.Decimal(1), decimal.Decimal("1.0"), Path("1"), PurePath("1"),
            uuid.UUID(int=1), uuid.UUID(int=1, is_safe=uuid.SafeUUID.safe),
            (), [], {}, set(), frozenset(), (1,), [1], {1}, ((1,),), (1, 2), ("1,2",), ("1", "2"),
            ("1','2",), {1: 2}, {2: 1}, {(1, 2)}, [(1, 2)], {"a": 1, "b": 2}, {"b": 2, "a": 1},
            set([0, 8]), set([8, 0]), [one, one], [[], []], range(0), range(1, 1), slice(1),
            NOON, NOON.date(), NOON.time(), NOON.replace(fold=1),
            *(NOON.replace(tzinfo=zone) for zone in (
                datetime.timezone.utc, datetime.timezone(datetime.timedelta(0), "UTC"), pytz.utc,
                datetime.timezone(datetime.timedelta(hours=1), "CET"),
                *map(zoneinfo.ZoneInfo, zones))),
            *(pytz.timezone(zone).localize(NOON) for zone in zones)]


class Arguments(unittest.TestCase):
    def test_those_that_differ_in_any_way_make_different_keys(self):
        keys = [spell(value) for value in distinct_values()]
        self.assertEqual([key for key in keys if keys.count(key) > 1], [])
        self.assertEqual(keys, [spell(value) for value in distinct_values()])

    def test_the_short_cut_gives_the_same_keys(self):
        values = [*distinct_values(), -2**63, "é'\"\n", *("x" * n for n in range(4080, 4100))]
        calls = [(), *itertools.product(values), *itertools.product(values[:9], values)]
        keys = [(call, key) for call in calls if (key := _native.plain_key("f", call, "#1"))]
        self.assertGreater(len(keys), 100)
        for call, key in keys:
            self.assertEqual(key.decode(), f"f({_spell.spell_all(call, {})})#1")
        self.assertEqual(max(len(key) for _, key in keys), _native.KEY_MAX)

    def test_a_cycle_has_a_key(self):
        cycle = [1]
        cycle.append(cycle)
        self.assertEqual(spell(cycle), "[1,@0]")

    def test_a_type_that_may_hide_something_is_refused(self):
        class Zone(datetime.tzinfo):
            def utcoffset(self, when):
                return datetime.timedelta(0)

        impostor = type("Decimal", (), {"__module__": "decimal"})
        first, second = enum.Enum("Size", "S"), enum.Enum("Size", "S")
        spell(first.S)
        for value in (object(), type("Text", (str,), {})("a"), NOON.replace(tzinfo=Zone()),
                      impostor(), second.S, {}.keys(), len):
            self.assertRaisesRegex(TypeError, "key=", spell, [value])

    def test_every_kind_of_parameter_is_bound(self):
        def function(a, b=2, /, c=3, *rest, d, e=5, **more):
            pass

        def key(args, kwargs):
            return _spell.spell_all(_calls.by_parameter(function)(*args, **kwargs), {})

        self.assertEqual(key((1,), {"d": 4}), "1,2,3,(),4,5,dict[]")
        self.assertEqual(key((1, 2, 0, 9), {"a": 7, "e": 0, "d": 4}),
                         "1,2,0,(9),4,0,dict[('a',7)]")
        self.assertNotEqual(key((1,), {"d": 4, "x": 1, "y": 2}),
                            key((1,), {"d": 4, "y": 2, "x": 1}))
        self.assertRaisesRegex(TypeError, r"function\(\) missing", key, (), {})
        self.assertEqual(_calls.by_parameter(lambda: None)(), ())

    def test_every_way_to_write_a_call_is_found(self):
        def function(a, b=2, *, c=3):
            pass

        def meaning(args, kwargs):
            try:
                bound = inspect.signature(function).bind(*args, **kwargs)
            except TypeError:
                return None
            bound.apply_defaults()
            return bound.arguments

        values = {"a": 1, "b": 2, "c": 3}
        calls = [((1, 2, 3)[:split], {name: values[name] for name in names})
                 for split in range(4) for count in range(4)
                 for names in itertools.permutations(values, count)]
        self.assertCountEqual(
            map(repr, _calls.other_ways_to_write(function, (1,), {})),
            [repr(call) for call in calls if meaning(*call) == values])


def square(x):
    return x * x


def scaled(factor):
    def decorate(function):
        lock, calls = threading.Lock(), os.getpid()

        @functools.wraps(function)
        def wrapper(*args):
            nonlocal calls
            with lock:
                calls += 1
            return factor * function(*args)
        return wrapper
    return decorate


def constant(value):
    return lambda: value


def default(value):
    return lambda result=value: result


def renamed(function):
    function.__qualname__ = "renamed"
    return function


def assigned_later(value):
    late = None
    yield lambda: late
    late = value
    yield


def mark(function, names=None):
    """In a process of its own, unless `names` is given. The wrapper is collected at once."""
    return (names or _identity.Names()).mark(_identity.full_name(function), function, None,
                                             lambda: None)


def shareable_functions():
    return [square, scaled(2)(square), scaled(3)(square), scaled(2)(scaled(2)(square)),
            functools.cache(square), constant(1), constant(2), constant([1]), constant([2]),
            constant({"a", "b", "c"}), constant(square), constant(constant(1)), constant(Colour),
            constant(constant(2)), default(1), default(2), scaled(2)(constant(1)),
            scaled(2)(constant(2)), lambda x: x in {"a", "b", "c"}, lambda x: x + 1,
            lambda x: x - 1, renamed(constant([3])), renamed(constant([4]))]


class Functions(unittest.TestCase):
    def test_variants_differ_and_are_the_same_in_another_process(self):
        marks = [mark(function) for function in shareable_functions()]
        self.assertEqual(len(set(marks)), len(marks))
        self.assertEqual(marks[0], ("", False))
        for seed in "12":
            other = subprocess.run([sys.executable, __file__, "--marks"], text=True, check=True,
                                   stdout=subprocess.PIPE,
                                   env={**os.environ, "PYTHONHASHSEED": seed})
            self.assertEqual(other.stdout, f"{marks}\n")

    def test_an_unknown_object_makes_a_function_private(self):
        for function in constant(object()), default(object()), self.id, scaled(2)(self.id):
            self.assertTrue(mark(function).private)
            self.assertNotEqual(mark(function), mark(function))

    def test_a_closure_made_again_shares_only_with_its_like(self):
        names, shared = _identity.Names(), []
        self.assertEqual(mark(constant(shared), names), mark(constant(shared), names))
        self.assertTrue(mark(constant([]), names).private)

        first = assigned_later(1)
        earlier = mark(next(first), names)
        next(first)
        self.assertNotEqual(mark(next(assigned_later(2)), names), earlier)

    def test_wrappers_that_differ_in_an_unknown_object_differ(self):
        names = _identity.Names()
        self.assertEqual([mark(scaled(object())(square), names).private for _ in "12"],
                         [False, True])

    def test_a_redefinition_has_its_own_results(self):
        names, marks = _identity.Names(), []
        for body in "1", "2", "1":
            scope = {"__name__": "notebook"}
            exec(f"def f(): return {body}", scope)
            marks.append(mark(scope["f"], names))
        self.assertEqual([each == marks[0] for each in marks], [True, False, True])


class Settings(unittest.TestCase):
    def test_sizes_and_durations(self):
        for size in 64 << 20, "64M", "64MiB", "65536k":
            self.assertEqual(_convert.size_bytes(size), 64 << 20)
        for size in 0, -1, 2**64, "", "M", "1.5", "64X":
            self.assertRaises(ValueError, _convert.size_bytes, size)
        self.assertEqual(_native.nanoseconds("ttl", 1e-12), 1)
        for minute in 60, 60.0, decimal.Decimal(60), datetime.timedelta(minutes=1):
            self.assertEqual(_native.nanoseconds("ttl", minute), 60 * 10**9)
        for duration in -1, float("nan"), float("inf"), 2**64, 10**400, datetime.timedelta.max:
            self.assertRaises(ValueError, _native.nanoseconds, "ttl", duration)
        self.assertRaises(TypeError, _native.nanoseconds, "ttl", b"60")

    def test_the_stub_names_what_the_extension_has(self):
        text, stub = Path("userspace/python/klfu/_native.pyi").read_text(), {}
        exec(text, stub)
        self.assertCountEqual(re.findall(r"^(?:def |class |(?=[A-Z]))(\w+)", text, re.M),
                              {name for name in dir(_native) if name[0] != "_"} - {"Walk"})
        for kind in "Handle", "Lease":
            self.assertEqual(*([name for name in dir(side[kind]) if "__" not in name]
                               for side in (stub, vars(_native))))


if __name__ == "__main__":
    if sys.argv[1:] == ["--marks"]:
        print([mark(function) for function in shareable_functions()])
    else:
        support.main()
