# SPDX-License-Identifier: MIT
"""The rows of make bench for Python and Django; python_bench.py takes the samples."""

from suite import Row, Suite, over, plain

LMDB = "LMDB's get, with its transaction"

PYTHON = [
    Row("python_get_over_lmdb", f"the time of Cache.get over that of {LMDB}",
        over("get", "lmdb_get"), at_most=0.33),
    Row("python_recorded_over_lmdb", "the same with lifetimes, each hit recorded",
        over("recorded", "lmdb_get")),
    Row("python_cached_over_lmdb", "a @cached hit with one argument, over the same",
        over("cached", "lmdb_get"), at_most=2.0),
    Row("python_set_over_lmdb", "Cache.set, over the same", over("set", "lmdb_get"), at_most=1.0),
    *(Row(f"python_{name}", meaning, plain(name)) for name, meaning in (
        ("loop", "the loop and a call that does nothing, which every row includes"),
        ("get", "Cache.get"), ("set", "Cache.set"), ("cached", "a @cached hit"),
        ("lmdb_get", LMDB))),
]

DJANGO = [Row(f"django_{name}_vs_locmem", f"Django's {meaning}, against LocMemCache",
              over(f"locmem_{name}", f"django_{name}"), at_least=1.0)
          for name, meaning in (
              ("get", "get"), ("miss", "get that misses"), ("set", "set"),
              ("add", "add of a key that is present"), ("incr", "incr"), ("touch", "touch"),
              ("has_key", "has_key"), ("get_or_set", "get_or_set that hits"),
              ("get_many", "get_many of 10 keys"), ("set_many", "set_many of 10 keys"))]

SUITES = [Suite("From Python (instructions)", PYTHON + DJANGO,
                lambda measures, rounds: ["tests/apps/python-bench.sh", str(rounds), *measures],
                timed=False)]
