# SPDX-License-Identifier: MIT
"""usage: coverage.py MODULE RESULTS

Count the module's coverage points that a guest reached, and list the others in
RESULTS/missed. A point that is inlined belongs to the file of the function that it is in.
"""

import os
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

# The files of kmod/dev that only other kernel code can call.
NOT_FOR_REQUESTS = {"kmod/dev/api.c", "kmod/dev/bpf.c"}


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def calls(module: str) -> Iterator[tuple[str, list[int]]]:
    """For each section, where the 4-byte operand of each call to KCOV is."""
    listing = output_of("readelf", "--relocs", "--wide", module)
    for part in listing.split("Relocation section '.rela")[1:]:
        offsets = re.findall(r"^(\w+) .* __sanitizer_cov_trace_pc\b", part, re.MULTILINE)
        if offsets:
            yield part.partition("'")[0], [int(offset, 16) for offset in offsets]


def places(module: str, section: str, offsets: list[int]) -> list[list[str]]:
    """For each offset, its file and line, and then those of the callers that it is inlined in."""
    listing = output_of("addr2line", "-a", "-i", "-j", section, "-e", module, *map(hex, offsets))
    return [re.findall(r"^(?:.*/(?=kmod/))?(\S+)", part, re.MULTILINE)
            for part in re.split(r"^0x\w+\n", listing, flags=re.MULTILINE)[1:]]


def main(module: str, results: str) -> None:
    starts = dict(re.findall(r"/sections/(.*):(\w+)", Path(results, "sections").read_text()))
    reached = {int(line, 16) for line in Path(results, "reached").read_text().split()}
    points: Counter[str] = Counter()
    hits: Counter[str] = Counter()
    missed = []
    for section, offsets in calls(module):
        for offset, place in zip(offsets, places(module, section, offsets)):
            file = os.path.normpath(place[-1].partition(":")[0])
            points[file] += 1
            if section in starts and int(starts[section], 16) + offset + 4 in reached:
                hits[file] += 1
            else:
                missed.append(" ".join(reversed(place)) + "\n")
    Path(results, "missed").write_text("".join(sorted(missed)))

    decoder = sorted(file for file in points
                     if file.startswith("kmod/dev/") and file not in NOT_FOR_REQUESTS)
    for file in decoder:
        print(f"# {hits[file]:5} of {points[file]:5} points in {file}")
    for name, files in ("the request decoder", decoder), ("the module", list(points)):
        print(f"# count {sum(points[file] for file in files)} coverage points in {name}")
        print(f"# count {sum(hits[file] for file in files)} of those in {name} reached")
    if not any(hits[file] for file in decoder):
        sys.exit("the fuzzer had no coverage to guide it")


if __name__ == "__main__":
    main(*sys.argv[1:])
