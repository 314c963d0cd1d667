# SPDX-License-Identifier: MIT
"""The Cache class."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, ValuesView
from ctypes import byref, c_int64, c_size_t, c_void_p, sizeof
from errno import EEXIST, ENOENT, ESTALE
from typing import Any, MutableMapping, NoReturn, Protocol, TypeVar, cast, overload

from . import _batch, _convert, _lib, _load
from ._convert import Duration, Key

K = TypeVar("K", bound=Key)
T = TypeVar("T")
V = TypeVar("V")

_MISSING: Any = object()


class Codec(Protocol):
    """What turns values into bytes and back. The json and pickle modules are codecs."""

    def dumps(self, value: Any, /) -> bytes | str: ...

    def loads(self, data: bytes, /) -> Any: ...


class Cache(MutableMapping[Key, V]):
    """A cache as a mapping, for any number of threads and, after a fork, both processes.

    With size, entries or cost, the cache is created if it is missing; one that exists keeps
    its settings. Without a name it is private to this process and those forked from it.

    size     the limit on memory, in bytes or like "64M"
    entries  the limit on entries
    cost     the limit on the sum of the costs given to set()
    policy   "default", "wtinylfu", "sampled-lfu" or "lru"
    ttl      the lifetime of an entry whose write gives none, in seconds or as a timedelta
    idle     how long an entry lasts unused
    mode     read and write bits as for a file; 0o600 by default
    owner    the user who must own the cache; with pickle, by default the caller
    codec    for values other than bytes. With pickle, whoever can write the cache can run
             code in this process.

    A missing key raises KeyError; a failure of the cache, OSError.
    """

    @overload
    def __init__(self: Cache[bytes], name: str | None = ..., *, size: int | str | None = ...,
                 entries: int | None = ..., cost: int | None = ..., policy: str | None = ...,
                 ttl: Duration | None = ..., idle: Duration | None = ..., mode: int | None = ...,
                 owner: int | None = ..., readonly: bool = ..., codec: None = ...) -> None: ...

    @overload
    def __init__(self: Cache[Any], name: str | None = ..., *, codec: Codec,
                 size: int | str | None = ..., entries: int | None = ..., cost: int | None = ...,
                 policy: str | None = ..., ttl: Duration | None = ..., idle: Duration | None = ...,
                 mode: int | None = ..., owner: int | None = ..., readonly: bool = ...) -> None: ...

    def __init__(self, name: str | None = None, *, size: int | str | None = None,
                 entries: int | None = None, cost: int | None = None, policy: str | None = None,
                 ttl: Duration | None = None, idle: Duration | None = None, mode: int | None = None,
                 owner: int | None = None, readonly: bool = False,
                 codec: Codec | None = None) -> None:
        config = _convert.config(size, entries, cost, policy, ttl, idle, mode)
        flags = _lib.OPEN_READ | (0 if readonly else _lib.OPEN_WRITE)
        if config:
            flags |= _lib.OPEN_CREATE
        elif name is None:
            raise ValueError("give the name of a cache, or the size of a new one")
        if owner is None and codec is not None and codec is sys.modules.get("pickle"):
            owner = os.geteuid()
        if owner is not None:
            flags |= _lib.OPEN_OWNER

        self.name = name
        self._codec = codec
        self._open: _lib.Handle | None = _lib.Handle(
            None if name is None else _convert.name_bytes(name), flags, config,
            _convert.integer("owner", owner or 0, 0, 2**32 - 1))

    def close(self) -> None:
        """Let go of the cache once calls in progress have ended. A named one lives on."""
        self._open = None

    def destroy(self) -> None:
        """Remove the cache that has this one's name, with its entries, for every process."""
        if self.name is not None and self._handle:
            result = _lib.library().klfu_destroy(_convert.name_bytes(self.name))
            if result:
                raise _lib.error(result, _lib.ABOUT_NAME, self.name)
        self.close()

    def __enter__(self) -> Cache[V]:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"klfu.Cache({self.name!r})"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Cache cannot be copied or pickled; open it again by its name")

    # A mapping's comparison would read every entry.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def _handle(self) -> _lib.Handle:
        handle = self._open
        if handle is None:
            raise ValueError("the cache is closed")
        return handle

    def _encode(self, value: V) -> bytes:
        if self._codec is not None:
            data = self._codec.dumps(value)
            return data.encode() if isinstance(data, str) else bytes(data)
        if isinstance(value, (bytes, bytearray, memoryview)):
            return bytes(value)
        raise TypeError(f"a value is bytes, not {type(value).__name__}, "
                        "unless the cache is opened with a codec such as json")

    def _decode(self, data: bytes) -> V:
        return cast(V, data if self._codec is None else self._codec.loads(data))

    def _on_key(self, function: str, key: Key, *arguments: object,
                unmet: tuple[int, ...] = (ENOENT,)) -> bool:
        """Return False if the call fails with one of the errors in `unmet`."""
        raw = _convert.key_bytes(key)
        result = self._handle.call(function, raw, len(raw), *arguments)
        if result and -result not in unmet:
            raise _lib.error(result, _lib.ABOUT_KEY, key)
        return not result

    def _on_cache(self, function: str, *arguments: object) -> None:
        result = self._handle.call(function, *arguments)
        if result:
            raise _lib.error(result, _lib.ABOUT_CACHE, self.name)

    def _write(self, function: str, key: Key, value: V, *arguments: object,
               unmet: tuple[int, ...] = ()) -> bool:
        data = self._encode(value)
        return self._on_key(function, key, data, len(data), *arguments, unmet=unmet)

    # Reading

    @overload
    def get(self, key: Key) -> V | None: ...

    @overload
    def get(self, key: Key, default: V | T) -> V | T: ...

    def get(self, key: Key, default: object = None) -> object:
        """Return the value, or the default on a miss."""
        value, length = c_void_p(), c_size_t()
        if not self._on_key("get_alloc", key, byref(value), byref(length)):
            return default
        return self._decode(_lib.take(value, length.value))

    def __getitem__(self, key: Key) -> V:
        value: V = self.get(key, _MISSING)
        if value is _MISSING:
            raise KeyError(key)
        return value

    def __contains__(self, key: object) -> bool:
        return isinstance(key, (str, bytes)) and self._on_key("ttl", key, byref(c_int64()))

    def get_versioned(self, key: Key) -> tuple[V, int] | None:
        """Return the value with its version, for compare_and_set(), or None on a miss."""
        value, meta = c_void_p(), _lib.Meta()
        if not self._on_key("get_meta", key, 0, byref(value), meta):
            return None
        return self._decode(_lib.take(value, meta.value_len)), meta.version

    def ttl(self, key: Key) -> float | None:
        """Return the seconds that a key has left, or None if it has no deadline."""
        left = c_int64()
        if not self._on_key("ttl", key, byref(left)):
            raise KeyError(key)
        return left.value / 1e9 or None

    # Writing. A ttl of None is the cache's default, and 0 is no limit.

    def set(self, key: Key, value: V, ttl: Duration | None = None, *,
            cost: int | None = None) -> None:
        """Store a value. If it cannot be stored, raise OSError and leave the key absent."""
        self._write("set", key, value, _convert.write_options(ttl, cost))

    def __setitem__(self, key: Key, value: V) -> None:
        self.set(key, value)

    def add(self, key: Key, value: V, ttl: Duration | None = None, *,
            cost: int | None = None) -> bool:
        """Store a value if the key is absent, and tell whether it was."""
        return self._write("add", key, value, _convert.write_options(ttl, cost), unmet=(EEXIST,))

    def replace(self, key: Key, value: V, ttl: Duration | None = None, *,
                cost: int | None = None) -> bool:
        """Store a value if the key is present, and tell whether it was."""
        return self._write("replace", key, value, _convert.write_options(ttl, cost),
                           unmet=(ENOENT,))

    def compare_and_set(self, key: Key, value: V, version: int, ttl: Duration | None = None, *,
                        cost: int | None = None) -> bool:
        """Store a value if the key still has this version, and tell whether it had."""
        return self._write("cas", key, value, _convert.integer("version", version, 1, 2**64 - 1),
                           _convert.write_options(ttl, cost), unmet=(ENOENT, ESTALE))

    def setdefault(self, key: Key, default: V = _MISSING) -> V:
        """Return the value, after storing the default if the key is absent. Atomic."""
        while (value := self.get(key, _MISSING)) is _MISSING:
            if default is _MISSING:
                raise TypeError("setdefault() needs a default")
            if self.add(key, default):
                return default
        return value

    def touch(self, key: Key, ttl: Duration | None = None) -> bool:
        """Give a key a new lifetime, and tell whether it was present."""
        return self._on_key("touch", key, _convert.write_options(ttl))

    def incr(self, key: Key, step: int = 1, ttl: Duration | None = None) -> int:
        """Add to a counter and return the sum. A missing one starts at 0 and gets the ttl."""
        total = c_int64()
        self._on_key("incr", key, _convert.integer("step", step, -2**63, 2**63 - 1),
                     _convert.write_options(ttl), byref(total), unmet=())
        return total.value

    def delete(self, key: Key) -> bool:
        """Remove a key, and tell whether it was present."""
        return self._on_key("delete", key)

    def __delitem__(self, key: Key) -> None:
        if not self.delete(key):
            raise KeyError(key)

    @overload
    def pop(self, key: Key) -> V: ...

    @overload
    def pop(self, key: Key, default: V | T) -> V | T: ...

    def pop(self, key: Key, default: object = _MISSING) -> object:
        """Remove a key and return its value. Of all who try at once, one gets it."""
        while found := self.get_versioned(key):
            if self._on_key("cad", key, found[1], unmet=(ENOENT, ESTALE)):
                return found[0]
        if default is _MISSING:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[Key, V]:
        """Remove some entry and return it, as pop() does."""
        for key in self:
            with contextlib.suppress(KeyError):
                return key, self.pop(key)
        raise KeyError("the cache is empty")

    # Batches

    def get_many(self, keys: Iterable[K]) -> dict[K, V]:
        """Return the keys that are present, with their values."""
        raw = _raw_keys(keys)
        found = _batch.get(self._handle, list(raw.values()))
        return {key: self._decode(found[raw[key]]) for key in raw if raw[key] in found}

    def set_many(self, items: Mapping[K, V], ttl: Duration | None = None) -> None:
        """Try to store every item; then raise OSError for the first that failed, if any."""
        pairs = list(items.items())
        _batch.store(self._handle, [_convert.key_bytes(key) for key, _ in pairs],
                     [self._encode(value) for _, value in pairs], _convert.write_options(ttl))

    def delete_many(self, keys: Iterable[Key]) -> int:
        """Remove keys, and return how many were present."""
        return _batch.delete(self._handle, list(_raw_keys(keys).values()))

    # One loader per miss

    def get_or_load(self, key: Key, load: Callable[[], V], ttl: Duration | None = None, *,
                    timeout: Duration | None = None, lease: Duration = 30) -> V:
        """Return the value, or be the one caller on the host that loads and stores it.

        Others who miss the key wait, or raise TimeoutError after `timeout`. One of them takes
        over if the loader raises, dies, or is still busy after `lease`.
        """
        return self._decode(_load.get_or_load(
            self._handle, _convert.key_bytes(key), lambda: self._encode(load()),
            _convert.write_options(ttl),
            None if timeout is None else _convert.nanoseconds("timeout", timeout),
            _convert.nanoseconds("lease", lease) or _lib.DURATION_MAX))

    # The whole cache

    def __iter__(self) -> Iterator[bytes]:
        return (key for key, _ in self._handle.scan(b"", with_values=False))

    def scan(self, prefix: Key = b"") -> Iterator[tuple[bytes, V]]:
        """Yield the keys that have a prefix, with their values. This counts as no use of them."""
        entries = self._handle.scan(_convert.key_bytes(prefix), with_values=True)
        return ((key, self._decode(value)) for key, value in entries)

    def items(self) -> ItemsView[Key, V]:
        return _Items(self)

    def values(self) -> ValuesView[V]:
        return _Values(self)

    def __len__(self) -> int:
        return self.stats()["entries"]

    def clear(self, prefix: Key = b"") -> None:
        """Remove every key, or those that have a prefix."""
        raw = _convert.key_bytes(prefix)
        self._on_cache("clear", raw, len(raw))

    def sync(self) -> None:
        """Apply deferred work: the cache is then within its limits."""
        self._on_cache("sync")

    def stats(self) -> dict[str, int]:
        """Return the figures of all processes together, named as `klfu stats` names them."""
        stats = _lib.Stats()
        self._on_cache("get_stats", stats, sizeof(stats))
        return {name: getattr(stats, name) for name in _lib.STATISTICS.split()}


def _raw_keys(keys: Iterable[K]) -> dict[K, bytes]:
    if isinstance(keys, (str, bytes)):
        raise TypeError("give a collection of keys, not one key")
    return {key: _convert.key_bytes(key) for key in keys}


# The inherited views look each key up again, and so fail on one that has just gone.

class _Items(ItemsView[Key, V]):
    _mapping: Cache[V]

    def __iter__(self) -> Iterator[tuple[Key, V]]:
        return self._mapping.scan()


class _Values(ValuesView[V]):
    _mapping: Cache[V]

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._mapping.scan())

    def __contains__(self, value: object) -> bool:
        return any(each == value for each in self)
