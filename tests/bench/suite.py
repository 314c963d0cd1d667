# SPDX-License-Identifier: MIT
"""What a bench_rows.py is made of. A figure is MEASURE.FIGURE, or MEASURE for MEASURE.ns."""

from dataclasses import dataclass
from typing import Callable


@dataclass(frozen=True)
class Formula:
    figures: tuple[str, ...]
    combine: Callable[..., float]


@dataclass(frozen=True)
class Row:
    name: str
    meaning: str
    formula: Formula
    at_least: float | None = None
    at_most: float | None = None


@dataclass(frozen=True)
class Suite:
    """Rows that are measured together, by command(measures, rounds)."""

    title: str
    rows: list[Row]
    command: Callable[[list[str], int], list[str]]
    timed: bool = True  # counts and sizes need only one round


def figure(name: str) -> str:
    return name if "." in name else name + ".ns"


def plain(name: str) -> Formula:
    return Formula((figure(name),), lambda value: value)


def over(top: str, bottom: str) -> Formula:
    return Formula((figure(top), figure(bottom)), lambda a, b: a / b)
