# SPDX-License-Identifier: MIT
"""make bench-docs: fill the templates here with the figures of build/bench.tsv.

A template NAME.in is a format string whose fields are rows, as in {count_hit_vs_bpf:.1f}.
It replaces what stands between the two marks in the page NAME.
"""

import os
import re
import sys
from pathlib import Path
from string import Formatter

from guests import accelerator

PAGES = (Path("README.md"), Path("docs/performance.md"))
START, END = "<!-- make bench-docs: start -->\n", "<!-- make bench-docs: end -->\n"


class Figure:
    """A row's median. Its attributes are the other forms that a template may ask for."""

    def __init__(self, median: float, least: float, greatest: float) -> None:
        self.median, self.least, self.greatest = median, least, greatest
        self.spread = f"{median:.2f} ({least:.2f} to {greatest:.2f})"
        self.millions = median / 1e6
        self.times = f"{median:.1f}" if median >= 1 else f"**{median:.2f}, slower**"

    @property
    def inverse(self) -> "Figure":
        return Figure(1 / self.median, 1 / self.greatest, 1 / self.least)

    def __format__(self, spec: str) -> str:
        return format(self.median, spec)


def template(page: Path) -> str:
    return Path(__file__).with_name(page.name + ".in").read_text()


def setting() -> dict[str, str]:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {"host": f"{model[1] if model else os.uname().machine}, {os.cpu_count()} CPUs",
            "accelerator": accelerator()}


def rows_needed() -> set[str]:
    return {field.split(".")[0] for page in PAGES
            for _, field, _, _ in Formatter().parse(template(page)) if field} - setting().keys()


def update(results: Path) -> None:
    lines = results.read_text().splitlines() if results.exists() else []
    figures = {name: Figure(*map(float, values)) for name, *values in map(str.split, lines)}
    if missing := rows_needed() - figures.keys():
        sys.exit(f"bench: first run make bench ROWS=docs; {results} lacks {min(missing)}")
    for page in PAGES:
        before, rest = page.read_text().split(START)
        filled = template(page).format(**setting(), **figures)
        page.write_text(before + START + filled + END + rest.split(END)[1])
