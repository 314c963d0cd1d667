# SPDX-License-Identifier: MIT
"""Settings and numbers as libklfu takes them, with every range checked."""

import grp
import operator
import pwd
from collections.abc import Iterable
from datetime import timedelta

from . import _native

Key = str | bytes
Duration = float | str | timedelta
Labels = Iterable[str | bytes]

_ID_MAX = 2**32 - 1
_POLICIES = {"default": _native.POLICY_DEFAULT, "wtinylfu": _native.POLICY_WTINYLFU,
             "sampled-lfu": _native.POLICY_SAMPLED_LFU, "lru": _native.POLICY_LRU}


def key_bytes(key: Key) -> bytes:
    if isinstance(key, str):
        return key.encode()
    if isinstance(key, bytes):
        return key
    raise TypeError(f"a key is str or bytes, not {type(key).__name__}")


def check_name(name: str) -> None:
    if not name or "\0" in name:
        raise ValueError(f"{name!r} is not a cache's name")


def integer(what: str, number: int, low: int, high: int) -> int:
    if not low <= operator.index(number) <= high:
        raise ValueError(f"{what} must be from {low} to {high}, not {number}")
    return operator.index(number)


def user_id(user: int | str) -> int:
    try:
        return pwd.getpwnam(user).pw_uid if isinstance(user, str) else \
            integer("owner", user, 0, _ID_MAX)
    except KeyError:
        raise ValueError(f"there is no user {user!r}") from None


def group_id(group: int | str) -> int:
    try:
        return grp.getgrnam(group).gr_gid if isinstance(group, str) else \
            integer("group", group, 0, _ID_MAX)
    except KeyError:
        raise ValueError(f"there is no group {group!r}") from None


def size_bytes(size: int | str) -> int:
    if isinstance(size, str):
        size = _native.parse_size(size)
    return integer("size", size, 1, _native.CAPACITY_MAX)


def config(size: int | str | None, entries: int | None, cost: int | None, policy: str | None,
           ttl: Duration | None, idle: Duration | None, mode: int | None) -> dict[str, int]:
    """The settings of a new cache, or none if no capacity is given."""
    settings: dict[str, int] = {}
    if size is not None:
        settings["capacity"] = settings["max_bytes"] = size_bytes(size)
    if entries is not None and cost is not None:
        raise ValueError("a capacity is in entries or in cost, not in both")
    if entries is not None:
        settings["unit"] = _native.UNIT_ENTRIES
        settings["capacity"] = integer("entries", entries, 1, _native.CAPACITY_MAX)
    if cost is not None:
        settings["unit"] = _native.UNIT_COST
        settings["capacity"] = integer("cost", cost, 1, _native.CAPACITY_MAX)
    if not settings:
        if (policy, ttl, idle, mode) != (None,) * 4:
            raise ValueError("policy, ttl, idle and mode are for a new cache; give its size too")
        return settings

    if policy is not None:
        if policy not in _POLICIES:
            raise ValueError(f"the policy is one of {', '.join(_POLICIES)}, not {policy!r}")
        settings["policy"] = _POLICIES[policy]
    settings["ttl_ns"] = _native.nanoseconds("ttl", ttl or 0)
    settings["idle_ns"] = _native.nanoseconds("idle", idle or 0)
    if mode is not None:
        settings["mode"] = integer("mode", mode, 0, 0o777)
    return settings
