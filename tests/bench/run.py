# SPDX-License-Identifier: MIT
"""The host's half of make bench: boot the guests, then print and save the rows."""

import argparse
import os
import re
import statistics
import subprocess
import sys
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from rows import ROWS, Machine, Row

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
DOCS = ROOT / "docs/performance.md"
DOCS_START, DOCS_END = "<!-- make bench-docs: start -->\n", "<!-- make bench-docs: end -->\n"

# A measure's prefix: the Debian package, the program in it, and the name that it runs under.
DAEMONS = {
    "memcached_": ("memcached", "memcached", "memcached"),
    "redis_": ("redis-tools", "redis-check-rdb", "redis-server"),
}

GUEST_OPTIONS = {
    Machine.ONE_CPU: ["--cpus", "1", "--mem", "3072"],
    Machine.TWO_CPUS: ["--cpus", "2", "--mem", "512"],
    Machine.NATIVE: ["--kernel", "uml", "--mem", "1024"],
}
GUEST_SECONDS_PER_ROUND = 400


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


def unpacked(package: str, member: str, name: str) -> Path:
    """Take a program out of its package, which if installed would start a service."""
    unpack = subprocess.run([ROOT / "scripts/unpack", package], stdout=subprocess.PIPE, text=True)
    if unpack.returncode:
        sys.exit(f"bench: cannot fetch {package}: this needs Debian 12 and an apt-get update")
    program = Path(unpack.stdout.strip()) / "usr/bin" / name
    if not program.exists():
        program.symlink_to(member)
    return program


def sample(machine: Machine, measures: set[str], rounds: int) -> dict[str, list[float]]:
    command = [str(ROOT / "tests/vm/run"), *GUEST_OPTIONS[machine],
               "--timeout", str(GUEST_SECONDS_PER_ROUND * (rounds + 1)),
               "--bin", str(BUILD / "tests/bench/compare")]
    for prefix, daemon in DAEMONS.items():
        if any(measure.startswith(prefix) for measure in measures):
            command += ["--bin", str(unpacked(*daemon))]
    script = f"compare {rounds} {' '.join(sorted(measures))}"
    if machine is Machine.NATIVE:
        script = "insmod /modules/klfu_bench.ko && " + script
    guest = subprocess.run([*command, "--", "sh", "-c", script], stdout=subprocess.PIPE, text=True)
    if guest.returncode:
        sys.exit(f"bench: the guest failed with status {guest.returncode}")
    lines = (line.split("\t") for line in guest.stdout.splitlines())
    return {name: [float(value) for value in values] for name, *values in lines}


def measure(machine: Machine, rows: list[Row], rounds: int) -> list[Result]:
    """Each round gives a row one value, from that round's samples alone."""
    measures = {figure.split(".")[0] for row in rows for figure in row.formula.figures}
    samples = sample(machine, measures, rounds)
    return [Result(row, list(map(row.formula.combine, *map(samples.get, row.formula.figures))))
            for row in rows]


def choose(patterns: list[str]) -> dict[Machine, list[Row]]:
    names = [row.name for rows in ROWS.values() for row in rows]
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            sys.exit(f"bench: no row matches '{pattern}'; there are: {' '.join(names)}")
    chosen = {machine: [row for row in rows
                        if any(fnmatchcase(row.name, pattern) for pattern in patterns)]
              for machine, rows in ROWS.items()}
    return {machine: rows for machine, rows in chosen.items() if rows}


def cpu_info() -> str:
    return Path("/proc/cpuinfo").read_text()


def heading(machine: Machine) -> str:
    """The test for KVM is that of tests/vm/run."""
    if machine is Machine.NATIVE:
        return f"{machine.value} (native)"
    kvm = (not os.environ.get("KLFU_NO_KVM") and os.access("/dev/kvm", os.W_OK)
           and re.search(r"\b(vmx|svm)\b", cpu_info()))
    return f"{machine.value} ({'KVM' if kvm else 'emulated'})"


def describe_host(rounds: int) -> str:
    model = re.search(r"^model name\s*: (.*)", cpu_info(), re.MULTILINE)
    return (f"Host: {model[1] if model else os.uname().machine}, {os.cpu_count()} CPUs,"
            f" load {os.getloadavg()[0]:.1f} at the start. {rounds} rounds.")


def as_text(results: list[Result]) -> str:
    lines = [["", "median", "min", "max", "target"]]
    lines += [[result.row.name, *result.numbers(), result.verdict()] for result in results]
    return "\n".join("  {:30}{:>10}{:>10}{:>10}   {}".format(*line).rstrip() for line in lines)


def as_markdown(machine: Machine, results: list[Result]) -> str:
    lines = [["Row", "Meaning", "Median", "Min", "Max", "Target"],
             ["---", "---", "--:", "--:", "--:", "---"]]
    lines += [[f"`{result.row.name}`", result.row.meaning, *result.numbers(), result.verdict()]
              for result in results]
    return f"\n### {heading(machine)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def run(patterns: list[str], rounds: int) -> None:
    chosen = choose(patterns or ["*"])
    host = describe_host(rounds)
    markdown, tsv = host + "\n", ""
    print(host)
    for machine, rows in chosen.items():
        print(f"\n{heading(machine)}", flush=True)
        results = measure(machine, rows, rounds)
        print(as_text(results), flush=True)
        markdown += as_markdown(machine, results)
        tsv += "".join("\t".join([result.row.name, *result.numbers()]) + "\n" for result in results)
    (BUILD / "bench.tsv").write_text(tsv)
    if not patterns:
        (BUILD / "bench.md").write_text(markdown)
    print("\nWrote build/bench.tsv. Ratios are of rates; docs/performance.md explains each row.")


def update_docs() -> None:
    results = BUILD / "bench.md"
    if not results.exists():
        sys.exit("bench: first run make bench, with all rows")
    before, rest = DOCS.read_text().split(DOCS_START)
    DOCS.write_text(before + DOCS_START + results.read_text() + DOCS_END + rest.split(DOCS_END)[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help="names or shell patterns; by default all rows")
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 101), metavar="N")
    parser.add_argument("--update-docs", action="store_true",
                        help="only copy the last full results to docs/performance.md")
    args = parser.parse_args()
    if args.update_docs:
        update_docs()
    else:
        run(args.rows, args.rounds)


if __name__ == "__main__":
    main()
