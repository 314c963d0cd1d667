# SPDX-License-Identifier: MIT
"""The Cache class."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import (Callable, Collection, ItemsView, Iterable, Iterator, Mapping,
                             ValuesView)
from errno import ENOENT, EOVERFLOW
from typing import (TYPE_CHECKING, Any, MutableMapping, NoReturn, Protocol, TypeVar, cast,
                    overload)

from . import _convert, _load, _native
from ._convert import Duration, Key, Labels

K = TypeVar("K", bound=Key)
T = TypeVar("T")
V = TypeVar("V")

_MISSING: Any = object()
_COUNTER_MIN, _COUNTER_MAX = -2**63, 2**63 - 1


class Codec(Protocol):
    """What turns values into bytes and back. The json and pickle modules are codecs."""

    def dumps(self, value: Any, /) -> bytes | str: ...

    def loads(self, data: bytes, /) -> Any: ...


class Cache(_native.Front, MutableMapping[Key, V]):
    """A cache as a mapping, for any number of threads and, after a fork, both processes.

    With size, entries or cost, the cache is created if it is missing; one that exists keeps
    its settings. Without a name it is private to this process and those forked from it.

    size     the limit on memory, in bytes or like "64M"
    entries  the limit on entries
    cost     the limit on the sum of the costs given to set()
    policy   "default", "wtinylfu", "sampled-lfu" or "lru"
    ttl      the lifetime of an entry whose write gives none, in seconds, as a timedelta
             or like "1h30m"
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
                 owner: int | str | None = ..., readonly: bool = ...,
                 codec: None = ...) -> None: ...

    @overload
    def __init__(self: Cache[Any], name: str | None = ..., *, codec: Codec,
                 size: int | str | None = ..., entries: int | None = ..., cost: int | None = ...,
                 policy: str | None = ..., ttl: Duration | None = ..., idle: Duration | None = ...,
                 mode: int | None = ..., owner: int | str | None = ...,
                 readonly: bool = ...) -> None: ...

    def __init__(self, name: str | None = None, *, size: int | str | None = None,
                 entries: int | None = None, cost: int | None = None, policy: str | None = None,
                 ttl: Duration | None = None, idle: Duration | None = None, mode: int | None = None,
                 owner: int | str | None = None, readonly: bool = False,
                 codec: Codec | None = None) -> None:
        config = _convert.config(size, entries, cost, policy, ttl, idle, mode)
        if name is not None:
            _convert.check_name(name)
        elif not config:
            raise ValueError("give the name of a cache, or the size of a new one")
        flags = _native.OPEN_READ | (0 if readonly else _native.OPEN_WRITE)
        if owner is None and codec is not None and codec is sys.modules.get("pickle"):
            owner = os.geteuid()
        if owner is not None:
            flags |= _native.OPEN_OWNER

        self.name = name
        self._codec = codec
        self._attach(_native.open(name, flags, _convert.user_id(owner or 0), **config))

    def close(self) -> None:
        """Let go of the cache once calls in progress have ended. A named one lives on."""
        self._attach(None)

    def fileno(self) -> int:
        """Return the cache's descriptor, which a process must keep open when it daemonises."""
        return self._handle.fileno()

    def destroy(self) -> None:
        """Remove the cache that has this one's name, with its entries, for every process."""
        if self.name is not None and self._handle:
            _native.destroy(self.name)
        self.close()

    def alter(self, *, mode: int | None = None, owner: int | str | None = None,
              group: int | str | None = None, ttl: Duration | None = None) -> None:
        """Change all of these settings or none, with the rights that chmod and chown need.

        ttl is the default lifetime of later writes, and 0 is no limit.
        """
        given = {_native.ALTER_MODE: mode, _native.ALTER_UID: owner, _native.ALTER_GID: group,
                 _native.ALTER_TTL: ttl}
        self._handle.alter(sum(flag for flag, value in given.items() if value is not None),
                           0 if mode is None else _convert.integer("mode", mode, 0, 0o777),
                           0 if owner is None else _convert.user_id(owner),
                           0 if group is None else _convert.group_id(group),
                           0 if ttl is None else _native.nanoseconds("ttl", ttl))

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

    if TYPE_CHECKING:  # these are Front's, which knows nothing of V
        @overload
        def get(self, key: Key) -> V | None: ...

        @overload
        def get(self, key: Key, default: V | T) -> V | T: ...

        def get(self, key: Key, default: object = None) -> object: ...

        def set(self, key: Key, value: V, ttl: Duration | None = None, *,
                cost: int | None = None, labels: Labels | None = None) -> None: ...

        def _decode(self, data: bytes, /) -> V: ...

    # Reading

    def __getitem__(self, key: Key) -> V:
        value: V = self.get(key, _MISSING)
        if value is _MISSING:
            raise KeyError(key)
        return value

    def __contains__(self, key: object) -> bool:
        return isinstance(key, (str, bytes)) and self._handle.read(key, True, False) is not None

    def get_versioned(self, key: Key) -> tuple[V, int] | None:
        """Return the value with its version, for compare_and_set(), or None on a miss."""
        found = self._handle.read(key, False, True)
        return found and (self._decode(found[0]), found[1])

    def ttl(self, key: Key) -> float | None:
        """Return the seconds that a key has left, or None if it has no deadline."""
        found = self._handle.read(key, True, False)
        if not found:
            raise KeyError(key)
        return found[2] / 1e9 or None

    # Writing. A ttl of None is the cache's default, and 0 is no limit. A value has
    # just the labels that its write gives.

    def __setitem__(self, key: Key, value: V) -> None:
        self.set(key, value)

    def add(self, key: Key, value: V, ttl: Duration | None = None, *,
            cost: int | None = None, labels: Labels | None = None) -> bool:
        """Store a value if the key is absent, and tell whether it was."""
        return self._handle.write(_native.OP_ADD, key, self._encode(value), ttl, cost, 0, 0, labels)

    def replace(self, key: Key, value: V, ttl: Duration | None = None, *,
                cost: int | None = None, labels: Labels | None = None) -> bool:
        """Store a value if the key is present, and tell whether it was."""
        return self._handle.write(_native.OP_REPLACE, key, self._encode(value), ttl, cost, 0, 0,
                                  labels)

    def compare_and_set(self, key: Key, value: V, version: int, ttl: Duration | None = None, *,
                        cost: int | None = None, labels: Labels | None = None,
                        keep_labels: bool = False) -> bool:
        """Store a value if the key still has this version, and tell whether it had."""
        if keep_labels and labels is not None:
            raise TypeError("give labels or keep_labels, not both")
        return self._handle.write(_native.OP_CAS, key, self._encode(value), ttl, cost,
                                  _convert.integer("version", version, 1, 2**64 - 1),
                                  _native.F_KEEP_LABELS if keep_labels else 0, labels)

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
        return self._handle.write(_native.OP_TOUCH, key, b"", ttl)

    def incr(self, key: Key, step: int = 1, ttl: Duration | None = None, *,
             labels: Labels | None = None) -> int:
        """Add to a counter and return the sum. A missing one starts at 0, with ttl and labels."""
        labels = labels if labels is None else _native.labels(labels)
        handle, step = self._handle, _convert.integer("step", step, _COUNTER_MIN, _COUNTER_MAX)
        # The kernel counts on decimal text alone, and set() stores a number as the codec likes.
        while self._codec is not None:
            found = handle.read(key, True, True)
            number = self._decode_integer(found[0]) if found else 0
            if number is None:
                break
            total = number + step
            if not _COUNTER_MIN <= total <= _COUNTER_MAX:
                _native.fail_for_key(EOVERFLOW, key)
            data = b"%d" % total
            if self._decode_integer(data) not in (total, None):  # to MessagePack, b"5" is 53
                data = self._encode(total)
            if found:
                stored = handle.write(_native.OP_CAS, key, data, None, found[3] or None, found[1],
                                      _native.F_KEEP_TTL | _native.F_KEEP_LABELS)
            else:
                stored = handle.write(_native.OP_ADD, key, data, ttl, None, 0, 0, labels)
            if stored:
                return total
        return handle.incr(key, step, ttl, labels)

    def _decode_integer(self, data: bytes) -> int | None:
        try:
            value = self._decode(data)
        except Exception:
            return None
        return value if type(value) is int else None

    def delete(self, key: Key) -> bool:
        """Remove a key, and tell whether it was present."""
        return self._handle.write(_native.OP_DELETE, key)

    def __delitem__(self, key: Key) -> None:
        if not self.delete(key):
            raise KeyError(key)

    @overload
    def pop(self, key: Key) -> V: ...

    @overload
    def pop(self, key: Key, default: V | T) -> V | T: ...

    def pop(self, key: Key, default: object = _MISSING) -> object:
        """Remove a key and return its value. Of all who try at once, one gets it.

        A value that the codec cannot read is removed too, and gives the default if there is one.
        """
        handle = self._handle
        while found := handle.read(key, False, True):
            if handle.write(_native.OP_CAD, key, b"", None, None, found[1]):
                try:
                    return self._decode(found[0])
                except Exception:
                    if default is _MISSING:
                        raise
                    break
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
        asked = _distinct(keys)
        return {key: self._decode(data) for key, data in zip(asked, self._handle.read_many(asked))
                if data is not None}

    def set_many(self, items: Mapping[K, V], ttl: Duration | None = None, *,
                 labels: Labels | None = None) -> None:
        """Try to store every item; then raise for the first that failed, if any."""
        pairs = list(items.items())
        keys = tuple(key for key, _ in pairs)
        _check(keys, self._set_each(keys, [value for _, value in pairs], ttl,
                                    _native.labels(labels)))

    def _set_each(self, keys: tuple[Key, ...], values: Collection[V],
                  ttl: Duration | None, labels: tuple[Key, ...] = ()) -> list[int]:
        """Return 0 or an errno for each key, or raise the codec's first error."""
        try:
            encoded = tuple(map(self._encode, values))
        except Exception:
            if self._codec is not None:  # no key may keep its old value
                for key, value in zip(keys, values):
                    with contextlib.suppress(Exception):
                        self.set(key, value, ttl, labels=labels)
            raise
        return self._handle.write_many(_native.OP_SET, keys, encoded, ttl, labels)

    def delete_many(self, keys: Iterable[Key]) -> int:
        """Remove keys, and return how many were present."""
        asked = _distinct(keys)
        errors = self._handle.write_many(_native.OP_DELETE, asked)
        _check(asked, errors)
        return errors.count(0)

    # One loader per miss

    def get_or_load(self, key: Key, load: Callable[[], V], ttl: Duration | None = None, *,
                    timeout: Duration | None = None, lease: Duration = 30,
                    refresh: Duration | None = None, labels: Labels | None = None) -> V:
        """Return the value, or be the one caller on the host that loads and stores it.

        Others who miss the key wait, or raise TimeoutError after `timeout`. If the loader raises
        they all load, and if it dies or is still busy after `lease` one does. With `refresh`, one
        caller reloads a value that has so little time left, while others get the present one.
        If one of the `labels` is cleared during the load, the value is returned but not stored.
        """
        terms = _load.terms(ttl, timeout, lease, refresh, labels=labels)
        return cast(V, _load.get_or_load(self, key, terms, load, (), {}))

    # The whole cache

    def __iter__(self) -> Iterator[bytes]:
        return (key for key, _ in self._handle.walk(b"", False))

    def scan(self, prefix: Key = b"") -> Iterator[tuple[bytes, V]]:
        """Yield the keys that have a prefix, with their values. This counts as no use of them."""
        return ((key, self._decode(data)) for key, data in self._handle.walk(prefix, True))

    def items(self) -> ItemsView[Key, V]:
        return _Items(self)

    def values(self) -> ValuesView[V]:
        return _Values(self)

    def __len__(self) -> int:
        return self.stats()["entries"]

    @overload
    def clear(self, prefix: Key = ...) -> None: ...

    @overload
    def clear(self, *, label: Key) -> int: ...

    def clear(self, prefix: Key = _MISSING, *, label: Key = _MISSING) -> int | None:
        """Remove every key, or those with a prefix; or those with a label, and count them."""
        if label is _MISSING:  # None is more likely a mistake than a wish to remove everything
            self._handle.clear(b"" if prefix is _MISSING else prefix)
            return None
        if prefix is not _MISSING:
            raise TypeError("give a prefix or a label, not both")
        return self._handle.clear_label(label)

    def sync(self) -> None:
        """Apply deferred work: the cache is then within its limits."""
        self._handle.sync()

    def stats(self) -> dict[str, int]:
        """Return the figures of all processes together, named as `klfu stats` names them."""
        return self._handle.stats()


def _distinct(keys: Iterable[K]) -> tuple[K, ...]:
    if isinstance(keys, (str, bytes)):
        raise TypeError("give a collection of keys, not one key")
    return tuple(dict.fromkeys(keys))


def _check(keys: Iterable[Key], errors: Iterable[int]) -> None:
    for key, error in zip(keys, errors):
        if error and error != ENOENT:
            _native.fail_for_key(error, key)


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
