# SPDX-License-Identifier: MIT
"""The @cached decorator."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import types
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from . import _calls, _identity, _load, _native
from ._cache import Cache
from ._calls import Arguments, Function, Keywords
from ._convert import Duration, Labels
from ._spell import Unspellable, spell_all

P = ParamSpec("P")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

_NAME_MAX = 1024

# Beyond so many ways to write one call, invalidate() forgets every result of the function.
_WAYS_MAX = 2000
_WAYS_MAX_BY_PREFIX = 16


class CachedFunction(Protocol[P, R_co]):
    """A function under @cached."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R_co: ...

    def invalidate(self, *args: P.args, **kwargs: P.kwargs) -> bool:
        """Forget the result for these arguments, and tell whether there was one."""

    def cache_clear(self) -> None:
        """Forget every result of this function."""


class _CachedMethod(Protocol[P, R_co]):
    @overload
    def __get__(self, instance: None, owner: type, /) -> CachedFunction[P, R_co]: ...

    @overload
    def __get__(self, instance: object, owner: type, /) -> CachedFunction[..., R_co]: ...


class _Cached(CachedFunction[P, R_co], _CachedMethod[P, R_co], Protocol[P, R_co]):
    """What @cached returns, to a type checker."""


class _Results:
    """A function's entries in a cache. A key is NAME(ARGUMENTS), and then the function's mark."""

    def __init__(self, cache: Cache[Any], name: str, function: Function,
                 key: Function | None) -> None:
        self.cache = cache
        self.name = name
        self.function = function
        self.mark = ""
        self.private = False
        self.bind = (_calls.by_key(key) if key else
                     _calls.as_written if _calls.sees_how_it_is_called(function) else
                     _calls.by_parameter(function))
        # A call with this many arguments, all by position, needs no binding.
        self.arity = -1 if key else _calls.arity(function)

    def key(self, args: Arguments, kwargs: Keywords) -> bytes:
        if kwargs or len(args) != self.arity:
            args = self.bind(*args, **kwargs)
        return _native.plain_key(self.name, args, self.mark) or self._any_key(args)

    def _any_key(self, values: Arguments) -> bytes:
        call, mark = f"{self.name}({spell_all(values, {})})".encode(), self.mark.encode()
        if len(call) + len(mark) > _native.KEY_MAX:
            call = f"{self.name}(#{hashlib.sha256(call).hexdigest()})".encode()
        return call + mark

    def invalidate(self, /, *args: Any, **kwargs: Any) -> bool:
        keys, ways = {self.key(args, kwargs)}, []
        if self.bind is _calls.as_written:
            ways = list(itertools.islice(_calls.other_ways_to_write(self.function, args, kwargs),
                                         _WAYS_MAX + 1))
        for way in ways:
            with contextlib.suppress(Unspellable):  # then no call was written so
                keys.add(self.key(*way))
        found = self.cache.delete_many(keys) > 0
        if len(ways) > (_WAYS_MAX_BY_PREFIX if self.private else _WAYS_MAX):
            self.clear()
        elif self.private:  # other processes have their own marks for what may be this function
            for key in keys:
                self.cache.clear(key.removesuffix(self.mark.encode()))
        return found

    def clear(self) -> None:
        self.cache.clear(self.name + "(")


class _OfInstance(functools.partial):  # type: ignore[type-arg]
    """The function inside a bound method, through which invalidate() knows the instance."""

    instance: object

    def __getattr__(self, name: str) -> Any:
        return getattr(self.func, name)

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.func.__doc__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _OfInstance) and other.func is self.func

    def __hash__(self) -> int:
        return hash(self.func)

    def invalidate(self, /, *args: Any, **kwargs: Any) -> bool:
        invalidate = cast(CachedFunction[..., object], self.func).invalidate
        if not args or args[0] is not self.instance:
            return invalidate(self.instance, *args, **kwargs)
        # The instance was given as self, or is an argument besides.
        try:
            found = invalidate(*args, **kwargs)
        except TypeError:
            return invalidate(self.instance, *args, **kwargs)
        with contextlib.suppress(TypeError):
            found |= invalidate(self.instance, *args, **kwargs)
        return found


class _Method(functools.partial):  # type: ignore[type-arg]
    """A cached function in a class."""

    def __get__(self, instance: object, owner: type | None = None) -> Function:
        if instance is None:
            return self.func
        function = _OfInstance(self.func)
        function.instance = instance
        return types.MethodType(function, instance)

    def __reduce__(self) -> str:
        """Under @staticmethod this stands for the function, which is pickled by name."""
        return self.func.__qualname__


def _is_in_class(function: Function) -> bool:
    if not inspect.isfunction(function):
        return False
    scope = function.__qualname__.rpartition(".")[0]
    code = getattr(inspect.unwrap(function), "__code__", function.__code__)
    return bool(scope and not scope.endswith(">")
                or code.co_argcount and code.co_varnames[0] == "self")


def _wrap(results: _Results, terms: _load.Terms) -> Function:
    cache, function, key = results.cache, results.function, results.key

    if not inspect.iscoroutinefunction(function):
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            return _load.get_or_load(cache, key(args, kwargs), terms, function, args, kwargs)
        return wrapper

    from . import _load_async  # asyncio is slow to import

    async def async_wrapper(*args: Any, **kwargs: Any) -> Any:
        return await _load_async.get_or_load(cache, key(args, kwargs), terms, function, args,
                                             kwargs)
    return async_wrapper


def cached(cache: Cache[Any], ttl: Duration | None = None, *, name: str | None = None,
           key: Callable[..., object] | None = None, timeout: Duration | None = None,
           lease: Duration = 30, refresh: Duration | None = None,
           labels: Labels | Callable[..., Labels] | None = None
           ) -> Callable[[Callable[P, R]], _Cached[P, R]]:
    """Keep a function's results in a cache, and compute each missing one in one caller only.

    name    what the keys start with; by default the function's module and name
    key     takes the function's arguments and returns those that identify the result
    labels  those of every result, or what takes the function's arguments and returns them

    The rest is as for Cache.get_or_load(). The function may be an `async def`.
    """
    if not isinstance(cache, Cache):
        raise TypeError("@cached needs a cache, as in @cached(klfu.Cache('name', size='64M'))")
    if name is not None and ("(" in name or not 0 < len(name.encode()) <= _NAME_MAX):
        raise ValueError(f"a name has 1 to {_NAME_MAX} bytes and no '(', unlike {name!r}")
    terms = _load.terms(ttl, timeout, lease, refresh, labels=labels)

    def decorate(function: Callable[P, R]) -> _Cached[P, R]:
        results = _Results(cache, name or _identity.full_name(function), function, key)
        wrapper = functools.update_wrapper(_wrap(results, terms), function)
        vars(wrapper).update(invalidate=results.invalidate, cache_clear=results.clear)
        if name is None:
            results.mark, results.private = _identity.Names.of(cache).mark(
                results.name, function, key, wrapper)
        if results.private:
            warnings.warn(f"{results.name} has captured an object that may differ between "
                          "processes, so it shares results only with those forked from this one; "
                          "give @cached a name= to share them with all", RuntimeWarning, 2)
        if _is_in_class(function):
            wrapper = functools.update_wrapper(_Method(wrapper), wrapper)
        return cast(_Cached[P, R], wrapper)

    return decorate
