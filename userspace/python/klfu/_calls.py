# SPDX-License-Identifier: MIT
"""The values that identify a call."""

import inspect
import itertools
import types
from collections.abc import Callable, Iterator
from typing import Any

from ._spell import Keyword

Function = Callable[..., Any]
Arguments = tuple[Any, ...]
Keywords = dict[str, Any]
Binder = Callable[..., Arguments]


def sees_how_it_is_called(function: Function) -> bool:
    """Whether f(1) and f(x=1) may differ. A wrapper's signature is not what it takes."""
    plain = function.__func__ if inspect.ismethod(function) else function
    return not inspect.isfunction(plain) or bool({"__wrapped__", "__signature__"} & {*vars(plain)})


def arity(function: Function) -> int:
    """How many arguments fill the parameters by position, or -1 if no number does."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return -1
    return len(parameters) if all(each.kind < each.VAR_POSITIONAL for each in parameters) else -1


def as_written(*args: object, **kwargs: object) -> Arguments:
    return (*args, *itertools.starmap(Keyword, kwargs.items()))


def by_key(key: Function) -> Binder:
    return lambda *args, **kwargs: (key(*args, **kwargs),)


def by_parameter(function: Function) -> Binder:
    """The interpreter binds the arguments, many times faster than Signature.bind() would."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(default=each.empty, annotation=each.empty)
                              for each in parameters])
    names = "".join(f"{name}," for name in bare.parameters)
    bind: types.FunctionType = eval(f"lambda {str(bare)[1:-1]}: ({names})")
    bind.__qualname__ = function.__qualname__
    optional = [each for each in parameters if each.default is not each.empty]
    bind.__defaults__ = tuple(each.default for each in optional if each.kind != each.KEYWORD_ONLY)
    bind.__kwdefaults__ = {each.name: each.default for each in optional
                           if each.kind == each.KEYWORD_ONLY}
    return bind


def other_ways_to_write(function: Function, args: Arguments,
                        kwargs: Keywords) -> Iterator[tuple[Arguments, Keywords]]:
    """Yield every call that gives the same arguments to the function under the wrappers."""
    try:
        signature = inspect.signature(function)
        bound = signature.bind(*args, **kwargs)
    except (TypeError, ValueError):  # a wrapper supplies an argument, or there is no signature
        return
    bound.apply_defaults()
    parameters = signature.parameters
    names = [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]

    for split in range(len(bound.args), -1, -1):
        if len(names) < len(bound.args) != split:  # *args leaves no choice
            return
        rest = {**dict(zip(names[split:], bound.args[split:])), **bound.kwargs}
        optional = [name for name, value in rest.items()
                    if name in parameters and _is_default(parameters[name], value)]
        for count in range(len(optional) + 1):
            for left_out in itertools.combinations(optional, count):
                for order in itertools.permutations(rest.keys() - left_out):
                    yield bound.args[:split], {name: rest[name] for name in order}


def _is_default(parameter: inspect.Parameter, value: object) -> bool:
    default = parameter.default
    return value is default or type(value) is type(default) and bool(value == default)
