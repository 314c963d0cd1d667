# SPDX-License-Identifier: MIT
"""Python's values as libklfu's. ctypes cuts a number to fit, so every range is checked here."""

import ctypes
import math
import operator
import os
import re
from datetime import timedelta

from . import _lib

Key = str | bytes
Duration = float | timedelta

_POLICIES = {"default": _lib.POLICY_DEFAULT, "wtinylfu": _lib.POLICY_WTINYLFU,
             "sampled-lfu": _lib.POLICY_SAMPLED_LFU, "lru": _lib.POLICY_LRU}


def key_bytes(key: Key) -> bytes:
    if isinstance(key, str):
        return key.encode()
    if isinstance(key, bytes):
        return key
    raise TypeError(f"a key is str or bytes, not {type(key).__name__}")


def name_bytes(name: str) -> bytes:
    if not name or "\0" in name:
        raise ValueError(f"{name!r} is not a cache's name")
    return os.fsencode(name)


def integer(what: str, number: int, low: int, high: int) -> int:
    if not low <= operator.index(number) <= high:
        raise ValueError(f"{what} must be from {low} to {high}, not {number}")
    return number


def nanoseconds(what: str, duration: Duration) -> int:
    """Rounded up, since 0 means no limit."""
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    if not 0 <= seconds <= _lib.DURATION_MAX // 10**9:
        raise ValueError(f"{what} must be from 0 to 146 years, not {duration}")
    return math.ceil(seconds * 10**9)


def size_bytes(size: int | str) -> int:
    if isinstance(size, str):
        match = re.fullmatch(r"([0-9]+) ?(?:([KMGT])(?:I?B)?|B)?", size.upper())
        if not match:
            raise ValueError(f"a size is bytes, or like '64M' or '2GiB', not {size!r}")
        size = int(match[1]) << 10 * " KMGT".index(match[2] or " ")
    return integer("size", size, 1, _lib.CAPACITY_MAX)


def write_options(ttl: Duration | None, cost: int | None = None) -> _lib.Opts:
    options = _lib.Opts()
    if ttl is not None:
        options.ttl_ns = nanoseconds("ttl", ttl)
        options.flags = _lib.F_TTL
    if cost is not None:
        options.cost = integer("cost", cost, 1, 2**32 - 1)
    return options


def config(size: int | str | None, entries: int | None, cost: int | None, policy: str | None,
           ttl: Duration | None, idle: Duration | None, mode: int | None) -> _lib.Config | None:
    """The settings of a new cache, or None if no capacity is given."""
    settings = _lib.Config(size=ctypes.sizeof(_lib.Config))
    if size is not None:
        settings.capacity = settings.max_bytes = size_bytes(size)
    if entries is not None and cost is not None:
        raise ValueError("a capacity is in entries or in cost, not in both")
    if entries is not None:
        settings.unit = _lib.UNIT_ENTRIES
        settings.capacity = integer("entries", entries, 1, _lib.CAPACITY_MAX)
    if cost is not None:
        settings.unit = _lib.UNIT_COST
        settings.capacity = integer("cost", cost, 1, _lib.CAPACITY_MAX)
    if not settings.capacity:
        if (policy, ttl, idle, mode) != (None,) * 4:
            raise ValueError("policy, ttl, idle and mode are for a new cache; give its size too")
        return None

    if policy is not None:
        if policy not in _POLICIES:
            raise ValueError(f"the policy is one of {', '.join(_POLICIES)}, not {policy!r}")
        settings.policy = _POLICIES[policy]
    settings.ttl_ns = nanoseconds("ttl", ttl or 0)
    settings.idle_ns = nanoseconds("idle", idle or 0)
    if mode is not None:
        settings.flags = _lib.CONFIG_MODE
        settings.mode = integer("mode", mode, 0, 0o777)
    return settings
