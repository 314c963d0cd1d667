# SPDX-License-Identifier: MIT
"""_load.py for asyncio. The loader runs in the task that called, and a wait takes no thread."""

import asyncio
import functools
from typing import Any

from . import _load, _waits
from ._convert import Key
from ._load import Function, Terms
from ._native import Front, Lease


async def _wait(cache: Front, key: Key, terms: Terms) -> Any:
    loop, woken = asyncio.get_running_loop(), asyncio.Event()

    def watch(descriptor: int, call: _waits.Callback) -> _waits.Callback:
        loop.add_reader(descriptor, call)
        return functools.partial(loop.remove_reader, descriptor)

    with _waits.place(loop, watch, cache._handle, woken.set) as place:
        if not place:
            return None
        while (found := _load.ask_again(cache, key, terms, *place)) is False:
            await woken.wait()
            woken.clear()
        return found


async def get_or_load(cache: Front, key: Key, terms: Terms, load: Function, args: tuple[Any, ...],
                      kwargs: dict[str, Any], again: bool = False) -> Any:
    found = cache._handle.lease(key, 0, terms.lease_ns, terms.refresh_ns, terms.flags)
    if found is None and not _load.is_own(cache, key):
        found = await _wait(cache, key, terms)
    if isinstance(found, bytes):
        try:
            return cache._decode(found)
        except Exception:
            _load.discard(cache, key, found)
        if not again:
            return await get_or_load(cache, key, terms, load, args, kwargs, True)
    if not isinstance(found, Lease):
        return cache._decode(cache._encode(await load(*args, **kwargs)))
    try:
        with _load.Duty(cache, key, found):
            labels = terms.labels_for(args, kwargs)
            return _load.keep(cache, found, await load(*args, **kwargs), terms.ttl, labels)
    except Exception as failure:
        return _load.fall_back(cache, key, found, failure)
    finally:
        found.abandon()
