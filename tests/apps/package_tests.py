# SPDX-License-Identifier: MIT
"""The package on the host: installation, its view of the C header, and its keys."""

import ctypes
import datetime
import decimal
import enum
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import support

sys.path.insert(0, "userspace/python")
from klfu import _cached, _convert, _lib  # noqa: E402


class Colour(enum.IntEnum):
    RED = 1


class Package(unittest.TestCase):
    def output(self, *command, **options):
        done = subprocess.run(command, capture_output=True, text=True, **options)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def test_installs_as_the_manual_says_with_no_index(self):
        [(_, commands)] = support.examples("python.md", "Install")
        with tempfile.TemporaryDirectory() as home:
            Path(home, "userspace").symlink_to(Path("userspace").resolve())
            self.output("sh", "-ec", commands, cwd=home, env={
                "PATH": "/usr/bin:/bin", "HOME": home, "PIP_NO_INDEX": "1",
                "PYTHONDONTWRITEBYTECODE": "1"})
            version, path = self.output(
                "venv/bin/python", "-Ic", "import importlib.metadata as m, klfu;"
                "print(m.version('klfu'), klfu.__path__[0])", cwd=home).split()
            self.assertIn("site-packages", path)
            self.assertTrue(Path(path, "py.typed").exists())
        self.assertIn(f"\nVERSION := {version}\n", Path("Makefile").read_text())

    def test_structures_and_constants_match_the_header(self):
        claims = []
        for name, thing in vars(_lib).items():
            if name.isupper() and isinstance(thing, int):
                claims.append(f"KLFU_{name} == {thing}")
            elif isinstance(thing, type) and issubclass(thing, ctypes.Structure):
                struct = "struct klfu" + re.sub("([A-Z])", r"_\1", name).lower()
                claims.append(f"sizeof({struct}) == {ctypes.sizeof(thing)}")
                for field, _ in thing._fields_:
                    place = getattr(thing, field)
                    claims.append(f"offsetof({struct}, {field}) == {place.offset}")
                    claims.append(f"sizeof((({struct} *)0)->{field}) == {place.size}")
        self.assertGreater(len(claims), 100)
        self.output(os.environ.get("CC", "cc"), "-fsyntax-only", "-Iinclude/uapi",
                    "-include", "userspace/lib/klfu.h", "-xc", "-",
                    input="".join(f'_Static_assert({claim}, "{claim}");\n' for claim in claims))

    def test_different_arguments_make_different_keys(self):
        noon = datetime.datetime(2026, 1, 1, 12)
        values = [1, 1.0, True, "1", b"1", Colour.RED, decimal.Decimal(1), None, "None", (), [],
                  {}, set(), frozenset(), (1,), [1], {1}, ((1,),), (1, 2), ("1,2",), ("1", "2"),
                  ("1','2",), {1: 2}, {2: 1}, noon, noon.date(), Path("1"),
                  noon.replace(tzinfo=datetime.timezone.utc)]
        self.assertEqual(len({_cached._spell(value) for value in values}), len(values))

    def test_equal_arguments_make_one_key(self):
        self.assertEqual(_cached._spell({"a": {0, 8}, "b": 1}),
                         _cached._spell({"b": 1, "a": {8, 0}}))

    def test_an_object_is_no_key(self):
        self.assertRaisesRegex(TypeError, "key=", _cached._spell, [object()])

    def test_sizes_and_durations(self):
        for size in 64 << 20, "64M", "64MiB", "65536k":
            self.assertEqual(_convert.size_bytes(size), 64 << 20)
        for size in 0, -1, 2**64, "", "M", "1.5G", "64X":
            self.assertRaises(ValueError, _convert.size_bytes, size)
        self.assertEqual(_convert.nanoseconds("ttl", 1e-12), 1)
        self.assertEqual(_convert.nanoseconds("ttl", datetime.timedelta(minutes=1)), 60 * 10**9)
        for duration in -1, float("nan"), float("inf"), 2**64:
            self.assertRaises(ValueError, _convert.nanoseconds, "ttl", duration)


if __name__ == "__main__":
    support.main()
