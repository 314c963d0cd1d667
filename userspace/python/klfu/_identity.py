# SPDX-License-Identifier: MIT
"""Which functions are one function, in this process and in others.

A name is enough for a function that its module defines. Closures, bound methods and wrappers share
names, so their keys end with a mark: a digest of their code and of what they have captured. Where
that cannot tell them apart, the mark is random.
"""

import dis
import functools
import hashlib
import inspect
import os
import weakref
from collections.abc import Callable, Iterable
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from ._cache import Cache
from ._spell import Unspellable, class_name, spell

Function = Callable[..., Any]


def full_name(function: Function) -> str:
    if not hasattr(function, "__qualname__"):
        raise TypeError(f"{function!r} has no name; give @cached a name=")
    module = function.__module__
    if module in ("__main__", "__mp_main__") and inspect.isfunction(function):
        module = os.path.abspath(inspect.getfile(inspect.unwrap(function)))
    return f"{module}.{function.__qualname__}"


def _is_nested(function: Function) -> bool:
    """Ask the code, since a factory may rename what it makes."""
    return inspect.isfunction(function) and "<" in function.__code__.co_qualname


class _Portrait:
    """What functions are made of.

    What a closure captures makes it what it is, and is described `strictly`. What a decorator
    captures is as a rule a lock, a logger or a counter, which differs between processes that
    should share results: of that, only constants count.
    """

    def __init__(self, *functions: Function | None) -> None:
        self.complete = True  # nothing that counts was beyond description
        self.objects: list[object] = []  # those whose descriptions may be alike when they are not
        self._seen: dict[int, tuple[int, object]] = {}
        text = ",".join(map(self._subject, functions)).encode(errors="surrogatepass")
        self.digest = hashlib.sha256(text).hexdigest()[:16]

    def _subject(self, function: object) -> str:
        return self._any(function, inspect.ismethod(function))

    def _all(self, things: Iterable[object], strictly: bool) -> str:
        return ",".join([self._any(thing, strictly) for thing in things])

    def _any(self, thing: Any, strictly: bool) -> str:
        kind = type(thing)
        if kind in (list, dict, set):
            return self._container(thing, strictly)
        if kind is tuple:
            return f"({self._all(thing, strictly)})"
        if kind is frozenset:
            return f"{{{','.join(sorted(self._any(each, strictly) for each in thing))}}}"
        if kind is CodeType:
            return self._all((thing.co_qualname, thing.co_code, thing.co_names, thing.co_consts),
                             False)
        if kind is ModuleType:
            return f"module {thing.__name__}"
        if issubclass(kind, type) and (name := class_name(thing)):
            return name
        if issubclass(kind, Cache) and thing.name:
            return repr(thing)
        if callable(thing) and (text := self._callable(thing, strictly)):
            return text
        try:
            return spell(thing, {})
        except Unspellable:
            self.objects.append(thing)
            self.complete &= not strictly or issubclass(kind, Cache)
            return kind.__qualname__

    def _repeat(self, thing: object) -> str | None:
        """Name a thing that has been met before, which also ends a cycle."""
        if id(thing) in self._seen:
            return f"@{self._seen[id(thing)][0]}"
        self._seen[id(thing)] = len(self._seen), thing
        return None

    def _container(self, thing: Any, strictly: bool) -> str:
        self.objects.append(thing)
        if not strictly:
            return "..."
        if repeat := self._repeat(thing):
            return repeat
        if isinstance(thing, set):
            return f"set{self._any(frozenset(thing), True)}"
        items = list(thing.items() if isinstance(thing, dict) else thing)
        return f"{type(thing).__name__}[{self._all(items, True)}]"

    def _callable(self, thing: Any, strictly: bool) -> str | None:
        kind = type(thing)
        if kind is MethodType:
            return self._all((thing.__func__, thing.__self__), strictly)
        if kind is BuiltinFunctionType:
            return self._all((thing.__qualname__, thing.__self__), strictly)
        if kind is functools.partial:
            return self._all((thing.func, thing.args, *thing.keywords.items()), strictly)
        # Asked in this way, a lazy proxy stays asleep.
        wrapped = inspect.getattr_static(thing, "__wrapped__", None)
        if kind is not FunctionType and not callable(wrapped):
            return None
        if repeat := self._repeat(thing):
            return repeat
        inner = self._subject(wrapped)
        if kind is FunctionType:
            return f"{inner}:{self._function(thing, not wrapped and _is_nested(thing))}"
        state = getattr(thing, "__dict__", {}).items()
        return f"{inner}:{kind.__qualname__}({self._all(state, False)})"

    def _function(self, function: FunctionType, strictly: bool) -> str:
        code = function.__code__
        parts = [self._all((function.__code__, function.__defaults__,
                            *(function.__kwdefaults__ or {}).items()), strictly)]
        if function.__module__ not in ("__main__", "__mp_main__"):
            parts.append(str(function.__module__))
        assigned = function.__closure__ and {
            step.argval for step in dis.get_instructions(code) if step.opname == "STORE_DEREF"}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            if name == "__class__":
                continue
            if assigned and name in assigned:
                self.objects.append(cell)
                if not strictly:
                    continue
            try:
                parts.append(self._any(cell.cell_contents, strictly))
            except ValueError:  # not yet assigned, as is a recursive function's own name
                self.objects.append(cell)
                self.complete &= not strictly or name == code.co_name
        return f"function({','.join(parts)})"


class _Claim(NamedTuple):
    """The first function to use a name."""

    function: Function
    key: Function | None
    digest: str

    def covers(self, later: _Portrait) -> bool:
        now = _Portrait(self.function, self.key)
        return now.digest == self.digest and [*map(id, now.objects)] == [*map(id, later.objects)]


class Mark(NamedTuple):
    text: str
    private: bool = False  # to this process, and those forked from it


class Names:
    """The names that this process has used in one cache."""

    _of_named_caches: dict[str, "Names"] = {}

    def __init__(self) -> None:
        self._claims: dict[str, _Claim] = {}
        self._in_use: weakref.WeakValueDictionary[str, Function] = weakref.WeakValueDictionary()

    @classmethod
    def of(cls, cache: Cache[Any]) -> "Names":
        if cache.name:
            return cls._of_named_caches.setdefault(cache.name, cls())
        names: Names = vars(cache).setdefault("_function_names", cls())
        return names

    def mark(self, name: str, function: Function, key: Function | None, user: Function) -> Mark:
        """Mark the keys of a function for as long as `user`, its wrapper, lives."""
        local = "<" in function.__qualname__ or inspect.ismethod(function)
        if local and self._in_use.setdefault(name, user) is not user:
            raise ValueError(f"two cached functions are called {name}; "
                             "give @cached a name= for each")
        portrait = _Portrait(function, key)
        claim = _Claim(function, key, portrait.digest)

        if not (local or "<" in name or _is_nested(function) or hasattr(function, "__wrapped__")):
            redefined = self._claims.setdefault(name, claim).digest != claim.digest
            return Mark(f"#{claim.digest}" if redefined else "")
        # A program may make closures without end, so only the first of a name is remembered.
        first = self._claims.setdefault(name if local else name + claim.digest, claim)
        if portrait.complete and (first is claim or first.covers(portrait)):
            return Mark(f"#{claim.digest}")
        return Mark(f"#{os.urandom(8).hex()}", private=True)
