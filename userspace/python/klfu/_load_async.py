# SPDX-License-Identifier: MIT
"""_load.py for asyncio. The loader runs on the event loop, and a wait for another in a thread.

A thread of the loop's executor will not do: waiters could take them all from a loader that needs
one. Nor will polling alone, since only those who wait in the kernel learn that a result could not
be stored, and that they should load side by side.
"""

import asyncio
import concurrent.futures
import contextvars
import errno
import os
import threading
import time
from typing import Any

from . import _load, _native
from ._convert import Key
from ._load import Function, Terms
from ._native import Front, Handle, Lease

Found = bytes | Lease | None

_THREADS_MAX = 64  # further waiters poll until one is free
_POLL_SECONDS = 0.05

_threads = threading.Semaphore(_THREADS_MAX)

# The loads that this task runs, or that started it. Each set is emptied when its load ends.
_own_loads: contextvars.ContextVar[tuple[set[tuple[object, Key]], ...]]
_own_loads = contextvars.ContextVar("klfu_own_loads", default=())


def _reset_threads() -> None:
    global _threads
    _threads = threading.Semaphore(_THREADS_MAX)


os.register_at_fork(after_in_child=_reset_threads)


def _hand_on(outcome: "concurrent.futures.Future[Found]") -> None:
    if not outcome.exception() and isinstance(found := outcome.result(), Lease):
        found.abandon()


def _ask_again(handle: Handle, key: Key, terms: Terms, wait_ns: int) -> Found:
    """The first request has counted as the call's miss."""
    return handle.lease(key, wait_ns, terms.lease_ns, terms.refresh_ns, _native.LOAD_PEEK)


async def _wait_in_thread(handle: Handle, key: Key, terms: Terms, wait_ns: int) -> Found:
    """The caller has taken one of _threads.

    The wait is one call, even if that outlasts a cancelled task: between two calls, the word to
    load side by side would be missed.
    """
    outcome: concurrent.futures.Future[Found] = concurrent.futures.Future()
    outcome.set_running_or_notify_cancel()

    def wait() -> None:
        try:
            outcome.set_result(_ask_again(handle, key, terms, wait_ns))
        except Exception as failure:
            outcome.set_exception(failure)
        finally:
            _threads.release()

    try:
        threading.Thread(target=wait, name="klfu-wait", daemon=True).start()
    except RuntimeError:  # the process may have no more threads
        _threads.release()
        await asyncio.sleep(_POLL_SECONDS)
        return _ask_again(handle, key, terms, 0)
    try:
        return await asyncio.wrap_future(outcome)
    except BaseException:
        outcome.add_done_callback(_hand_on)
        raise


async def _wait(handle: Handle, key: Key, terms: Terms) -> bytes | Lease:
    deadline_ns = time.monotonic_ns() + terms.wait_ns
    while (left_ns := deadline_ns - time.monotonic_ns()) > 0:
        if _threads.acquire(blocking=False):
            found = await _wait_in_thread(handle, key, terms, left_ns)
        else:
            await asyncio.sleep(min(left_ns / 1e9, _POLL_SECONDS))
            found = _ask_again(handle, key, terms, 0)
        if found is not None:
            return found
    _native.fail_for_key(errno.ETIMEDOUT, key)


def _identify(cache: Front, key: Key) -> tuple[object, Key]:
    return getattr(cache, "name") or id(cache), key


async def get_or_load(cache: Front, key: Key, terms: Terms, load: Function, args: tuple[Any, ...],
                      kwargs: dict[str, Any], again: bool = False) -> Any:
    found = cache._handle.lease(key, 0, terms.lease_ns, terms.refresh_ns,
                                terms.flags & ~_native.LOAD_THIS_THREAD)
    if found is None and not any(_identify(cache, key) in own for own in _own_loads.get()):
        found = await _wait(cache._handle, key, terms)
    if isinstance(found, bytes):
        try:
            return cache._decode(found)
        except Exception:
            _load.discard(cache, key, found)
        if not again:
            return await get_or_load(cache, key, terms, load, args, kwargs, True)
    if not isinstance(found, Lease):
        return cache._decode(cache._encode(await load(*args, **kwargs)))

    own, outer = {_identify(cache, key)}, _own_loads.get()
    try:
        _own_loads.set((*outer, own))
        return _load.keep(cache, found, await load(*args, **kwargs), terms.ttl)
    except Exception as failure:
        return _load.fall_back(cache, key, found, failure)
    finally:
        found.abandon()
        own.clear()
        _own_loads.set(outer)
