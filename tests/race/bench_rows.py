# SPDX-License-Identifier: MIT
"""The rows of make bench for the race against Caffeine; race.c has the tests."""

import sys

from suite import Row, Suite, over, plain

# A test's work, and its target on one thread. Each with a target has TWO_THREADS on two.
TESTS = {
    "read": ("gets, Zipf 0.99 over 65,536 resident keys", 3),
    "mixed": ("the same, with a quarter of them overwrites", 3),
    "write": ("the same, with all of them overwrites", 2.5),
    "large": ("gets, uniform over 2^20 resident keys", 2.5),
    "fetch": ("a get, and a set on a miss, over ten times the keys that fit", 3),
    "hot": ("gets of one key", None),
    "hotwrite": ("overwrites of one key", None),
}
TWO_THREADS = 2
SIDES = {"klfu": "", "caffeine": "_caffeine"}


def rows_of(test: str, work: str, target: float | None) -> list[Row]:
    rows = []
    for threads, at_least in ((1, target), (2, target and TWO_THREADS)):
        name = f"{test}_{threads}"
        rows.append(Row(f"race_{name}_vs_caffeine", f"{work}, against Caffeine",
                        over(f"caffeine_{name}", f"klfu_{name}"), at_least))
        rows += [Row(f"race_{name}{suffix}_ns", f"{side}'s time over the requests of all threads",
                     plain(f"{side}_{name}")) for side, suffix in SIDES.items()]
    return rows + [Row(f"race_{test}_scaling{suffix}", f"{side} on two threads against one",
                       over(f"{side}_{test}_1", f"{side}_{test}_2"))
                   for side, suffix in SIDES.items()]


SUITES = [Suite(
    "The race: the engine in userspace, through the API for modules (native)",
    [*(row for test, about in TESTS.items() for row in rows_of(test, *about)),
     Row("race_many_vs_single", "klfu_get_many of 32 against single gets, in the large test",
         over("klfu_large_1", "many_large_1"), at_least=2),
     Row("race_many_ns", "a get of such a batch", plain("many_large_1")),
     *(Row(f"race_fetch_hits{suffix}", f"{side}'s hit ratio in that test, in percent",
           plain(f"{side}_fetch_1.hits")) for side, suffix in SIDES.items())],
    lambda measures, rounds: [sys.executable, "tests/race/rounds.py", str(rounds), *measures])]
