# SPDX-License-Identifier: MIT
"""One loader per miss, and refresh ahead, on the kernel's leases."""

import contextlib
import contextvars
import errno
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from . import _native, _waits
from ._convert import Duration, Key, Labels
from ._native import Front, Lease

Function = Callable[..., Any]


class Terms(NamedTuple):
    ttl: Duration | None
    wait_ns: int
    lease_ns: int
    refresh_ns: int
    flags: int
    wait_flags: int
    labels: tuple[Key, ...] | Callable[..., Labels]

    def labels_for(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Key, ...]:
        """Ask before the load, which may change its arguments."""
        labels = self.labels
        return labels if isinstance(labels, tuple) else _native.labels(labels(*args, **kwargs))


def terms(ttl: Duration | None, timeout: Duration | None = None, lease: Duration = 30,
          refresh: Duration | None = None, stand_in: bool = False,
          labels: Labels | Callable[..., Labels] | None = None) -> Terms:
    """A `stand_in` has had its miss counted by a get of its own, and loads after the timeout."""
    ttl_ns = _native.DURATION_MAX if ttl is None else _native.nanoseconds("ttl", ttl)
    refresh_ns = 0 if refresh is None else _native.nanoseconds("refresh", refresh)
    if refresh_ns and refresh_ns >= ttl_ns:
        raise ValueError(f"refresh needs a ttl that is longer than its {refresh}, not {ttl}")
    return Terms(ttl,
                 _native.DURATION_MAX if timeout is None else
                 _native.nanoseconds("timeout", timeout),
                 _native.nanoseconds("lease", lease) or _native.DURATION_MAX, refresh_ns,
                 _native.LOAD_THIS_THREAD | (_native.LOAD_PEEK if stand_in else 0),
                 _native.LOAD_THIS_THREAD | _native.LOAD_PEEK
                 | (_native.LOAD_THEN_LOAD if stand_in else 0),
                 labels if callable(labels) else _native.labels(labels))


class Duty:
    """A load in progress. If it raises an error, all who wait load side by side."""

    def __init__(self, cache: Front, key: Key, lease: Lease) -> None:
        self.load: tuple[object, Key] | None = _identify(cache, key)
        self._lease = lease

    def __enter__(self) -> None:
        self._outer = _duties.get()
        _duties.set((*self._outer, self))

    def __exit__(self, kind: object, failure: BaseException | None, traceback: object) -> None:
        self.load = None  # tasks that it started may outlive it
        _duties.set(self._outer)
        if isinstance(failure, Exception):
            self._lease.decline()


# The loads that this task or greenlet runs, or that started it.
_duties: contextvars.ContextVar[tuple[Duty, ...]]
_duties = contextvars.ContextVar("klfu_duties", default=())


def _identify(cache: Front, key: Key) -> tuple[object, Key]:
    return getattr(cache, "name") or id(cache), key


def is_own(cache: Front, key: Key) -> bool:
    """Tell whether the key's loader may be waiting for the caller."""
    duties = list(_duties.get())
    # A greenlet inherits no context from the one that spawned it.
    greenlet = "gevent" in sys.modules and sys.modules["gevent"].getcurrent()
    while (spawner := getattr(greenlet, "spawning_greenlet", None)) and (greenlet := spawner()):
        with contextlib.suppress(ValueError):  # it is running in another thread
            duties += (greenlet.gr_context or {}).get(_duties, ())
    return any(duty.load == _identify(cache, key) for duty in duties)


def ask_again(cache: Front, key: Key, terms: Terms, *place: Any) -> Any:
    found = cache._handle.lease(key, terms.wait_ns, terms.lease_ns, terms.refresh_ns,
                                terms.wait_flags, *place)
    if found is None:
        _native.fail_for_key(errno.ETIMEDOUT, key)
    return found


def _wait(cache: Front, key: Key, terms: Terms) -> Any:
    """Wait for another's load. Where gevent runs this thread, its other greenlets go on."""
    gevent = sys.modules.get("gevent._hub_local")
    hub: Any = gevent and gevent.get_hub_if_exists()
    if hub is None or hub is sys.modules["gevent"].getcurrent():
        return ask_again(cache, key, terms)

    from gevent.event import Event  # type: ignore[import]

    def watch(descriptor: int, call: _waits.Callback) -> _waits.Callback:
        watcher = hub.loop.io(descriptor, 1)  # for reading
        watcher.start(call)
        return lambda: (watcher.stop(), watcher.close())

    woken = Event()
    with _waits.place(hub, watch, cache._handle, woken.set) as place:
        if not place:
            return None
        while (found := ask_again(cache, key, terms, *place)) is False:
            woken.wait()
            woken.clear()
        return found


def discard(cache: Front, key: Key, data: bytes) -> None:
    """Remove a value that the codec cannot read, unless it has been replaced."""
    found = cache._handle.read(key, True, True)
    try:
        if found and found[0] == data:
            cache._handle.write(_native.OP_CAD, key, b"", None, None, found[1])
    except OSError as error:
        if error.errno != errno.EROFS:
            raise


def keep(cache: Front, lease: Lease, result: object, ttl: Duration | None,
         labels: tuple[Key, ...]) -> Any:
    """Store a result, and return it as later callers will get it."""
    data = cache._encode(result)
    value = cache._decode(data)
    lease.fill(data, ttl, labels)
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
    found = cache._handle.lease(key, 0, terms.lease_ns, terms.refresh_ns, terms.flags)
    if found is None and not is_own(cache, key):
        found = _wait(cache, key, terms)
    if type(found) is bytes:
        try:
            return cache._decode(found)
        except Exception:
            discard(cache, key, found)
        if not again:  # or processes with other code keep storing what this one cannot read
            return get_or_load(cache, key, terms, load, args, kwargs, True)
    if not isinstance(found, Lease):
        return cache._decode(cache._encode(load(*args, **kwargs)))
    try:
        with Duty(cache, key, found):
            labels = terms.labels_for(args, kwargs)
            return keep(cache, found, load(*args, **kwargs), terms.ttl, labels)
    except Exception as failure:
        return fall_back(cache, key, found, failure)
    finally:
        found.abandon()
