# SPDX-License-Identifier: MIT
"""One loader per miss, and refresh ahead, on the kernel's leases."""

import errno
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _native
from ._convert import Duration, Key
from ._native import Front, Lease

Function = Callable[..., Any]


class Terms(NamedTuple):
    ttl: Duration | None
    wait_ns: int
    lease_ns: int
    refresh_ns: int
    flags: int


def terms(ttl: Duration | None, timeout: Duration | None = None, lease: Duration = 30,
          refresh: Duration | None = None, counted: bool = False) -> Terms:
    """`counted` is for a caller whose own get has missed, so that the cache counts one miss."""
    ttl_ns = _native.DURATION_MAX if ttl is None else _native.nanoseconds("ttl", ttl)
    refresh_ns = 0 if refresh is None else _native.nanoseconds("refresh", refresh)
    if refresh_ns and refresh_ns >= ttl_ns:
        raise ValueError(f"refresh needs a ttl that is longer than its {refresh}, not {ttl}")
    return Terms(ttl,
                 _native.DURATION_MAX if timeout is None else
                 _native.nanoseconds("timeout", timeout),
                 _native.nanoseconds("lease", lease) or _native.DURATION_MAX, refresh_ns,
                 _native.LOAD_THIS_THREAD | (_native.LOAD_PEEK if counted else 0))


def discard(cache: Front, key: Key, data: bytes) -> None:
    """Remove a value that the codec cannot read, unless it has been replaced."""
    found = cache._handle.read(key, True, True)
    if found and found[0] == data:
        cache._handle.write(_native.OP_CAD, key, b"", None, None, found[1])


def keep(cache: Front, lease: Lease, result: object, ttl: Duration | None) -> Any:
    """Store a result, and return it as later callers will get it."""
    try:
        data = cache._encode(result)
        value = cache._decode(data)
    except Exception:
        lease.decline()
        raise
    lease.fill(data, ttl)
    return value


def fall_back(cache: Front, key: Key, lease: Lease, failure: Exception) -> Any:
    """Return the value that a failed refresh leaves in place. After a miss there is none."""
    if lease.present is None:
        raise failure
    try:
        value = cache._decode(lease.present)
    except Exception:
        raise failure from None
    import logging  # slow to import, and seldom needed
    logging.getLogger("klfu").warning("could not refresh %r", key, exc_info=failure)
    return value


def get_or_load(cache: Front, key: Key, terms: Terms, load: Function, args: tuple[Any, ...],
                kwargs: dict[str, Any], again: bool = False) -> Any:
    found = cache._handle.lease(key, terms.wait_ns, terms.lease_ns, terms.refresh_ns, terms.flags)
    if type(found) is bytes:
        try:
            return cache._decode(found)
        except Exception:
            discard(cache, key, found)
        if again:  # processes with other code keep storing what this one cannot read
            return cache._decode(cache._encode(load(*args, **kwargs)))
        return get_or_load(cache, key, terms, load, args, kwargs, True)
    if not isinstance(found, Lease):
        _native.fail_for_key(errno.ETIMEDOUT, key)
    try:
        return keep(cache, found, load(*args, **kwargs), terms.ttl)
    except Exception as failure:
        return fall_back(cache, key, found, failure)
    finally:
        found.abandon()
