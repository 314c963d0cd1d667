# SPDX-License-Identifier: MIT
"""A cache backend for Django.

    CACHES = {"default": {"BACKEND": "klfu.django.KlfuCache", "LOCATION": "mysite",
                          "OPTIONS": {"size": "256M"}}}
"""

import errno
import functools
import hashlib
import inspect
import logging
import pickle
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn, TypeVar, cast

from django.core.cache.backends import base  # type: ignore[import]
from django.core.exceptions import ImproperlyConfigured  # type: ignore[import]

from . import _load, _load_async, _native
from ._cache import Cache
from ._patience import TimedLoad

F = TypeVar("F", bound=Callable[..., Any])

_DEFAULT: Any = base.DEFAULT_TIMEOUT
_DEFAULT_SIZE = "64M"
_TIMEOUT_MAX = _native.DURATION_MAX // 10**9
_NO_ROOM = (errno.EFBIG, errno.ENOMEM, errno.EDQUOT, errno.EBUSY)
_LOST = (errno.EIDRM, errno.EBADF)
_ABSENT = (errno.ENODEV, errno.EIDRM)
_MISSING = object()

_log = logging.getLogger("klfu")

# Django makes a backend for each thread, and under ASGI for each request. They share these.
_open_caches: dict[str, Cache[Any]] = {}

# The error that has been logged for each cache that is out of use.
_outages: dict[str, int | None] = {}


def _cache_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of klfu.Cache, after the two that Django gives every backend."""
    ours: dict[str, Any] = {"codec": pickle, **options}
    ours.pop("CULL_FREQUENCY", None)
    ours.pop("wait", None)
    if "MAX_ENTRIES" in ours:
        ours.setdefault("entries", int(ours.pop("MAX_ENTRIES")))
    if not ours.keys() & {"size", "entries", "cost"} and not ours.get("readonly"):
        ours["size"] = _DEFAULT_SIZE
    if unknown := ours.keys() - _option_names():
        raise ImproperlyConfigured(f"KlfuCache has no option {', '.join(sorted(unknown))}; "
                                   f"there are {', '.join(_option_names())}, wait")
    return ours


@functools.cache
def _option_names() -> list[str]:
    return inspect.getfullargspec(Cache.__init__).kwonlyargs


def _without_cache(answer: Callable[..., object]) -> Callable[[F], F]:
    """Give the method's arguments to `answer` while the module is absent.

    Workers also outlive `klfu destroy`, and the closing of descriptors as they daemonise.
    """
    def decorate(method: F) -> F:
        @functools.wraps(method)
        def call(self: "KlfuCache", /, *args: Any, **kwargs: Any) -> Any:
            try:
                try:
                    return method(self, *args, **kwargs)
                except OSError as error:
                    if not self._forget_if_lost(error):
                        raise
                return method(self, *args, **kwargs)
            except OSError as error:
                if error.errno not in _ABSENT:
                    raise
                self._warn_once(error)
            return answer(*args, **kwargs)
        return cast(F, call)
    return decorate


def _always(answer: object) -> Callable[..., object]:
    return lambda *args, **kwargs: answer


def _not_found(key: object, *args: object, **kwargs: object) -> NoReturn:
    raise ValueError(f"Key '{key}' not found")


class KlfuCache(base.BaseCache):  # type: ignore[misc]
    """LOCATION is the cache's name, and OPTIONS are `wait` and those of klfu.Cache."""

    def __init__(self, location: str, params: dict[str, Any]) -> None:
        super().__init__(params)
        if not location or not isinstance(location, str):
            raise ImproperlyConfigured("KlfuCache needs a LOCATION: the name of the cache")
        self._name = location
        self._options = _cache_options(params.get("OPTIONS", {}))
        self._wait = params.get("OPTIONS", {}).get("wait")
        if self._wait is not None:
            _native.nanoseconds("wait", self._wait)
        self._identity = repr((location, self._options))

    @property
    def _cache(self) -> Cache[Any]:
        """Opened at first use, as `manage.py check` may run as another user or on another host."""
        try:
            return _open_caches[self._identity]
        except KeyError:
            pass
        cache = _open_caches.setdefault(self._identity, Cache(self._name, **self._options))
        _outages.pop(self._identity, None)
        return cache

    def _warn_once(self, error: OSError) -> None:
        if _outages.get(self._identity) != error.errno:
            _outages[self._identity] = error.errno
            _log.warning("nothing is being cached in %s: %s", self._name, error.strerror)

    def _allow_for_seal(self, error: OSError, stale: Iterable[bytes] = ()) -> None:
        """A write that a seal refused may be dropped, unless it leaves a key with a stale value."""
        if error.errno != errno.EROFS or any(key in self._cache for key in stale):
            raise error
        self._warn_once(error)

    def _delete(self, key: bytes) -> bool:
        try:
            return self._cache.delete(key)
        except OSError as error:
            self._allow_for_seal(error, [key])
            return False

    def _forget_if_lost(self, error: OSError) -> bool:
        if error.errno in _LOST:
            _open_caches.pop(self._identity, None)
        return error.errno in _LOST

    def validate_key(self, key: str) -> None:
        # Django's own check goes a character at a time, and takes longer than a get.
        if len(key) > base.MEMCACHE_MAX_KEY_LENGTH or " " in key or not key.isprintable():
            super().validate_key(key)

    def _key(self, key: object, version: int | None) -> bytes:
        text: str = self.make_key(key, version)
        self.validate_key(text)
        raw = text.encode("utf-8", "surrogatepass")
        if 0 < len(raw) <= _native.KEY_MAX:
            return raw
        return b"\xff" + hashlib.sha256(raw).digest()  # no text starts so

    def _ttl(self, timeout: float | None) -> float | None:
        """klfu's ttl, in which 0 is no limit, or None if the value expires at once."""
        if timeout is _DEFAULT:
            timeout = self.default_timeout
        if timeout is None or timeout > _TIMEOUT_MAX:
            return 0
        return timeout if timeout > 0 else None

    def _not_stored(self, key: object, error: OSError, stale: Iterable[bytes] = ()) -> None:
        """A cache may drop any value, so the request goes on."""
        if error.errno in _NO_ROOM:
            _log.warning("could not store %r in %s: %s", key, self._name, error.strerror)
        else:
            self._allow_for_seal(error, stale)

    def _decode(self, cache: Cache[Any], key: bytes, data: bytes | None, default: object) -> Any:
        """A value that the codec cannot read, as when its class is gone, is a miss."""
        if data is None:
            return default
        try:
            return cache._decode(data)
        except Exception:
            _log.warning("could not read %r in %s", key, self._name, exc_info=True)
        if not self._options.get("readonly"):
            _load.discard(cache, key, data)
        return default

    def _peek(self, cache: Cache[Any], key: bytes, default: object) -> Any:
        """Read a key again, for a call that has had its hit or miss."""
        found = cache._handle.read(key, True, True)
        return self._decode(cache, key, found and found[0], default)

    @_without_cache(lambda key, default=None, version=None: default)
    def get(self, key: object, default: object = None, version: int | None = None) -> Any:
        cache, raw = self._cache, self._key(key, version)
        try:
            return cache.get(raw, default)
        except Exception:
            return self._peek(cache, raw, default)

    @_without_cache(_always(False))
    def has_key(self, key: object, version: int | None = None) -> bool:
        return self._key(key, version) in self._cache

    @_without_cache(_always(None))
    def set(self, key: object, value: object, timeout: float | None = _DEFAULT,
            version: int | None = None) -> None:
        cache, raw, ttl = self._cache, self._key(key, version), self._ttl(timeout)
        if ttl is None:
            self._delete(raw)
            return
        try:
            cache.set(raw, value, ttl)
            _outages.pop(self._identity, None)
        except OSError as error:
            self._not_stored(key, error, [raw])

    @_without_cache(_always(False))
    def add(self, key: object, value: object, timeout: float | None = _DEFAULT,
            version: int | None = None) -> bool:
        cache, raw, ttl = self._cache, self._key(key, version), self._ttl(timeout)
        if ttl is None:
            return raw not in cache
        try:
            return cache.add(raw, value, ttl)
        except OSError as error:
            self._not_stored(key, error)
            return False

    @_without_cache(_always(False))
    def touch(self, key: object, timeout: float | None = _DEFAULT,
              version: int | None = None) -> bool:
        raw, ttl = self._key(key, version), self._ttl(timeout)
        if ttl is None:
            return self._delete(raw)
        try:
            return self._cache.touch(raw, ttl)
        except OSError as error:
            self._allow_for_seal(error, [raw])
            return False

    @_without_cache(_always(False))
    def delete(self, key: object, version: int | None = None) -> bool:
        return self._delete(self._key(key, version))

    @_without_cache(_not_found)
    def incr(self, key: object, delta: Any = 1, version: int | None = None) -> Any:
        """Unlike the kernel's counters, Django's must exist, and may be numbers of any kind."""
        cache, raw = self._cache, self._key(key, version)
        handle = cache._handle
        while found := handle.read(raw, False, True):
            total = cache._decode(found[0]) + delta
            if handle.write(_native.OP_CAS, raw, cache._encode(total), None, None, found[1],
                            _native.F_KEEP_TTL | _native.F_KEEP_LABELS):
                return total
        _not_found(key)

    def get_many(self, keys: Iterable[object], version: int | None = None) -> dict[Any, Any]:
        return self._get_many({self._key(key, version): key for key in keys})

    @_without_cache(lambda keys: {})
    def _get_many(self, keys: dict[bytes, object]) -> dict[Any, Any]:
        cache, raws = self._cache, tuple(keys)
        return {keys[raw]: value for raw, data in zip(raws, cache._handle.read_many(raws))
                if (value := self._decode(cache, raw, data, _MISSING)) is not _MISSING}

    @_without_cache(lambda data, *args, **kwargs: list(data))
    def set_many(self, data: Mapping[Any, object], timeout: float | None = _DEFAULT,
                 version: int | None = None) -> list[Any]:
        """Return the keys that were not stored."""
        cache, ttl = self._cache, self._ttl(timeout)
        raws = tuple([self._key(key, version) for key in data])
        if ttl is None:
            self._delete_many(list(raws))
            return []
        errors = cache._set_each(raws, data.values(), ttl)
        for raw, error in zip(raws, errors):
            if error and error not in _NO_ROOM:
                try:
                    _native.fail_for_key(error, raw)
                except OSError as failure:
                    self._allow_for_seal(failure, [raw])
        return [key for key, error in zip(data, errors) if error]

    def delete_many(self, keys: Iterable[object], version: int | None = None) -> None:
        self._delete_many([self._key(key, version) for key in keys])

    @_without_cache(_always(None))
    def _delete_many(self, keys: list[bytes]) -> None:
        try:
            self._cache.delete_many(keys)
        except OSError as error:
            self._allow_for_seal(error, keys)

    @_without_cache(_always(None))
    def clear(self) -> None:
        try:
            self._cache.clear()
        except OSError as error:
            self._allow_for_seal(error, iter(self._cache))

    def _terms(self, ttl: float, load: TimedLoad) -> _load.Terms:
        return _load.terms(ttl, load.patience() if self._wait is None else self._wait,
                           stand_in=True)

    def _load_alone(self, error: OSError, load: TimedLoad) -> object:
        """The cache may be gone before a load has begun. Any later error is the loader's."""
        if load.started or not (self._forget_if_lost(error) or error.errno in _ABSENT):
            raise error
        return load()

    def get_or_set(self, key: object, default: Any, timeout: float | None = _DEFAULT,
                   version: int | None = None) -> Any:
        """Of all the workers that miss the key at once, one calls `default`."""
        value = self.get(key, _MISSING, version)
        if value is not _MISSING:
            return value
        raw, ttl = self._key(key, version), self._ttl(timeout)
        if ttl is None or not callable(default):
            value = default() if callable(default) else default
            self.add(key, value, timeout, version)
        else:
            load = TimedLoad((self._name, raw), default)
            try:
                value = _load.get_or_load(self._cache, raw, self._terms(ttl, load), load, (), {})
            except OSError as error:
                value = self._load_alone(error, load)
        return self._peek_at_winner(raw, value)

    @_without_cache(lambda key, loaded: loaded)
    def _peek_at_winner(self, key: bytes, loaded: object) -> Any:
        """A value that was set during a load has won."""
        return self._peek(self._cache, key, loaded)

    # Django builds these from separate reads and writes. Its other coroutines will do.

    async def aincr(self, key: object, delta: Any = 1, version: int | None = None) -> Any:
        return self.incr(key, delta, version)

    async def aset_many(self, data: Mapping[Any, object], timeout: float | None = _DEFAULT,
                        version: int | None = None) -> list[Any]:
        return self.set_many(data, timeout, version)

    async def aget_or_set(self, key: object, default: Any, timeout: float | None = _DEFAULT,
                          version: int | None = None) -> Any:
        ttl = self._ttl(timeout)
        if ttl is None or not callable(default):
            return self.get_or_set(key, default, timeout, version)
        value = self.get(key, _MISSING, version)
        if value is not _MISSING:
            return value

        raw = self._key(key, version)
        load = TimedLoad((self._name, raw), default)

        async def run() -> object:
            return load()

        try:
            value = await _load_async.get_or_load(self._cache, raw, self._terms(ttl, load), run,
                                                  (), {})
        except OSError as error:
            value = self._load_alone(error, load)
        return self._peek_at_winner(raw, value)
