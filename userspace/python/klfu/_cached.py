# SPDX-License-Identifier: MIT
"""The @cached decorator."""

import datetime
import enum
import functools
import hashlib
import inspect
import os
import weakref
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from . import _convert, _lib
from ._cache import Cache
from ._convert import Duration

P = ParamSpec("P")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

# Their repr() is the same in every process, and differs for different values.
_PLAIN = (type(None), bool, int, float, complex, str, bytes, datetime.date, datetime.timedelta)
# Likewise; by name, so as not to import their modules.
_PLAIN_NAMES = ("decimal.Decimal", "uuid.UUID", "pathlib.PosixPath", "pathlib.PurePosixPath")

_NAME_MAX = 1024

# Closures, lambdas and bound methods in use. Two may share a name and not their results.
_local_functions: "weakref.WeakValueDictionary[tuple[object, str], Any]"
_local_functions = weakref.WeakValueDictionary()


class CachedFunction(Protocol[P, R_co]):
    """A function under @cached."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...

    def invalidate(self, *args: P.args, **kwargs: P.kwargs) -> bool:
        """Forget the result for these arguments, and tell whether there was one."""

    def cache_clear(self) -> None:
        """Forget every result of this function."""


def _full_name(thing: Any) -> str:
    module = thing.__module__
    if module in ("__main__", "__mp_main__") and inspect.isfunction(thing):
        module = os.path.abspath(inspect.getfile(inspect.unwrap(thing)))
    return f"{module}.{thing.__qualname__}"


def _spell(value: Any) -> str:
    """Spell an argument so that no other is spelt the same, in any process."""
    kind = type(value)
    if kind in _PLAIN or _full_name(kind) in _PLAIN_NAMES:
        return repr(value)
    if kind is tuple:
        return f"({','.join(map(_spell, value))})"
    if kind is list:
        return f"[{','.join(map(_spell, value))}]"
    if kind in (set, frozenset):
        return f"{kind.__name__}({','.join(sorted(map(_spell, value)))})"
    if kind is dict:
        return f"{{{','.join(sorted(f'{_spell(k)}:{_spell(v)}' for k, v in value.items()))}}}"
    if kind is datetime.datetime:
        return f"datetime({value.isoformat()},{value.tzname()!r})"
    if isinstance(value, enum.Enum):
        return f"{_full_name(kind)}({_spell(value.value)})"
    raise TypeError(f"a {kind.__qualname__} cannot be part of a key; "
                    "give @cached a key= that picks what identifies it")


def _claim(cache: Cache[Any], name: str, function: object) -> None:
    owner = _local_functions.setdefault((cache.name or id(cache), name), function)
    if owner is not function:
        raise ValueError(f"two cached functions are called {name}; give @cached a name= for each")


def cached(cache: Cache[Any], ttl: Duration | None = None, *, name: str | None = None,
           key: Callable[..., object] | None = None, timeout: Duration | None = None,
           lease: Duration = 30) -> Callable[[Callable[P, R]], CachedFunction[P, R]]:
    """Keep a function's results in a cache, and compute each missing one in one caller only.

    name  what the keys start with; by default the function's module and name
    key   takes the function's arguments and returns those that identify the result

    The rest is as for Cache.get_or_load().
    """
    if not isinstance(cache, Cache):
        raise TypeError("@cached needs a cache, as in @cached(klfu.Cache('name', size='64M'))")
    if name is not None and ("(" in name or not 0 < len(name.encode()) <= _NAME_MAX):
        raise ValueError(f"a name has 1 to {_NAME_MAX} bytes and no '(', unlike {name!r}")

    def decorate(function: Callable[P, R]) -> CachedFunction[P, R]:
        if inspect.iscoroutinefunction(function):
            raise TypeError("@cached may block, so it cannot wrap a coroutine function")
        signature = inspect.signature(function)
        prefix = name or _full_name(function)

        def key_for(*args: Any, **kwargs: Any) -> bytes:
            if key:
                spelt = _spell((key(*args, **kwargs),))
            else:
                bound = signature.bind(*args, **kwargs)
                bound.apply_defaults()
                spelt = _spell(tuple(bound.arguments.values()))
            whole = _convert.key_bytes(prefix + spelt)
            if len(whole) <= _lib.KEY_MAX:
                return whole
            return _convert.key_bytes(f"{prefix}(#{hashlib.sha256(whole).hexdigest()})")

        @functools.wraps(function)
        def wrapper(*args: P.args, **kwargs: P.kwargs) -> Any:
            return cache.get_or_load(key_for(*args, **kwargs), lambda: function(*args, **kwargs),
                                     ttl, timeout=timeout, lease=lease)

        if name is None and ("<" in function.__qualname__ or inspect.ismethod(function)):
            _claim(cache, prefix, wrapper)
        vars(wrapper).update(
            invalidate=lambda *args, **kwargs: cache.delete(key_for(*args, **kwargs)),
            cache_clear=lambda: cache.clear(prefix + "("))
        return cast(CachedFunction[P, R], wrapper)

    return decorate
