# SPDX-License-Identifier: MIT
"""The host's half of make bench: boot the guests, then print and save the rows.

A directory adds rows through a tests/DIRECTORY/bench_rows.py that defines SUITES:

    from suite import Row, Suite, over, plain

    SUITES = [Suite("From Lua (instructions)",
                    [Row("lua_get", "a hit", plain("get"), at_most=900),
                     Row("lua_get_vs_peer", "that against the peer", over("peer_get", "get"))],
                    lambda measures, rounds: ["tests/lua/bench.sh", str(rounds), *measures])]

The command starts in the top directory, and boots its own guest, as a rule with
tests/vm/run --count. It is told the measures that the chosen rows need, and prints a
line for each figure: the name, then a sample for each round, between tabs. Its packages
go in tests/DIRECTORY/bench-packages.txt, and a build.mk adds its programs to BENCH_PROGS.
"""

import argparse
import os
import runpy
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import pages
import rows
from suite import Row, Suite, figure

ROOT = Path(__file__).resolve().parents[2]
RESULTS = Path("build/bench.tsv")


@dataclass
class Result:
    row: Row
    values: list[float]

    def numbers(self) -> list[str]:
        median = statistics.median(self.values)
        digits = 3 if median < 10 else 1 if median < 1000 else 0
        return [f"{value:.{digits}f}" for value in (median, min(self.values), max(self.values))]

    def verdict(self) -> str:
        median = statistics.median(self.values)
        if self.row.at_least is not None:
            target, met = f">= {self.row.at_least:g}", median >= self.row.at_least
        elif self.row.at_most is not None:
            target, met = f"<= {self.row.at_most:g}", median <= self.row.at_most
        else:
            return ""
        return f"{target} {'met' if met else 'MISSED'}"


def sample(suite: Suite, rounds: int) -> dict[str, list[float]]:
    needed = {name for row in suite.rows for name in row.formula.figures}
    command = suite.command(sorted({name.split(".")[0] for name in needed}), rounds)
    guest = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if guest.returncode:
        sys.exit(f"bench: {command[0]} failed with status {guest.returncode}")
    lines = (line.split("\t") for line in guest.stdout.splitlines() if "\t" in line)
    samples = {figure(name): [float(value) for value in values] for name, *values in lines}
    if missing := needed - samples.keys():
        sys.exit(f"bench: {command[0]} printed nothing for {' '.join(sorted(missing))}")
    return samples


def measure(suite: Suite, rounds: int) -> list[Result]:
    """Each round gives a row one value, from that round's samples alone."""
    samples = sample(suite, rounds)
    return [Result(row, list(map(row.formula.combine, *map(samples.get, row.formula.figures))))
            for row in suite.rows]


def choose(patterns: list[str]) -> list[Suite]:
    suites = rows.SUITES + [suite for path in sorted(ROOT.glob("tests/*/bench_rows.py"))
                            for suite in runpy.run_path(str(path))["SUITES"]]
    names = [row.name for suite in suites for row in suite.rows]
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            sys.exit(f"bench: no row matches '{pattern}'; there are: {' '.join(names)}")
    chosen = (replace(suite, rows=[row for row in suite.rows
                                   if any(fnmatchcase(row.name, pattern) for pattern in patterns)])
              for suite in suites)
    return [suite for suite in chosen if suite.rows]


def as_text(results: list[Result]) -> str:
    lines = [["", "median", "min", "max", "target"]]
    lines += [[result.row.name, *result.numbers(), result.verdict()] for result in results]
    return "\n".join("  {:34}{:>10}{:>10}{:>10}   {}".format(*line).rstrip() for line in lines)


def run(patterns: list[str], rounds: int) -> None:
    chosen = choose(sorted(pages.rows_needed()) if patterns == ["docs"] else patterns or ["*"])
    tsv = ""
    print(f"Host: {pages.setting()['host']}, with a load of {os.getloadavg()[0]:.1f}.")
    for suite in chosen:
        print(f"\n{suite.title}", flush=True)
        start = time.monotonic()
        results = measure(suite, rounds if suite.timed else 1)
        print(f"{as_text(results)}\n  That took {time.monotonic() - start:.0f} s.", flush=True)
        tsv += "".join("\t".join([result.row.name, *result.numbers()]) + "\n" for result in results)
        RESULTS.write_text(tsv)
    print(f"\nWrote {RESULTS}. Ratios are of rates; tests/bench/rows.py explains each row.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure klfu beside its peers.")
    parser.add_argument("rows", nargs="*",
                        help="names or shell patterns, or docs for the manual's; by default all")
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 101), metavar="N")
    parser.add_argument("--update-docs", action="store_true",
                        help="only copy the last results to the README and docs/performance.md")
    args = parser.parse_args()
    os.chdir(ROOT)
    if args.update_docs:
        pages.update(RESULTS)
    else:
        run(args.rows, args.rounds)


if __name__ == "__main__":
    main()
