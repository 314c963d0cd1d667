# SPDX-License-Identifier: MIT
"""Values as text, so that two are spelt alike only if no function could tell them apart."""

import datetime
import enum
import functools
import os
import struct
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

_BY_REPR = frozenset((type(None), bool, str, bytes, range, datetime.date, datetime.timedelta,
                      datetime.timezone))

# By name, so as not to import their modules.
_NAMED_BY_REPR = ("decimal.Decimal", "pathlib.PosixPath", "pathlib.PurePosixPath",
                  "dateutil.tz.tzutc", "dateutil.tz.tzoffset")

_first_local_enums: dict[str, type] = {}


class Keyword(NamedTuple):
    """An argument that was given by name."""

    name: str
    value: object


class Unspellable(TypeError):
    def __init__(self, kind: type) -> None:
        super().__init__(f"a {kind.__qualname__} cannot be part of a key; "
                         "give @cached a key= that picks what identifies it")


def _is(kind: type, *names: str) -> bool:
    return any(getattr(sys.modules.get(module), name, None) is kind
               for module, _, name in (each.rpartition(".") for each in names))


def class_name(kind: type) -> str | None:
    """The name under which every process finds a class, if there is one."""
    module = sys.modules.get(kind.__module__)
    found: object = module
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    if found is not kind:
        return None
    if kind.__module__ in ("__main__", "__mp_main__"):
        return f"{os.path.abspath(getattr(module, '__file__', '-'))}.{kind.__qualname__}"
    return f"{kind.__module__}.{kind.__qualname__}"


@functools.cache
def _enum_name(kind: type) -> str:
    if name := class_name(kind):
        return name
    name = f"<{kind.__module__}.{kind.__qualname__}>"
    if _first_local_enums.setdefault(name, kind) is not kind:
        raise Unspellable(kind)
    return name


def _spell_rare(value: Any, seen: dict[int, int]) -> str:
    kind = type(value)
    if kind is Keyword:
        return f"{value.name!r}={spell(value.value, seen)}"
    if kind is complex:
        return f"complex({spell_all((value.real, value.imag), seen)})"
    if kind is slice:
        return f"slice({spell_all((value.start, value.stop, value.step), seen)})"
    if kind in (datetime.datetime, datetime.time):
        return f"{kind.__name__}({value.isoformat()},{value.fold},{spell(value.tzinfo, seen)})"
    if issubclass(kind, enum.Enum):
        return f"{_enum_name(kind)}({spell_all((value.name, value.value), seen)})"
    if _is(kind, "uuid.UUID"):
        return f"UUID({value},{value.is_safe.name})"
    if (_is(kind, *_NAMED_BY_REPR) or _is(kind, "zoneinfo.ZoneInfo") and value.key
            or issubclass(kind, datetime.tzinfo) and kind.__module__ in ("pytz", "pytz.tzfile")):
        return repr(value)
    raise Unspellable(kind)


def spell(value: Any, seen: dict[int, int]) -> str:
    """`seen` numbers the mutable containers so far: one given twice is not two that are equal."""
    kind = type(value)
    if kind in _BY_REPR:
        return repr(value)
    if kind is int:
        return repr(value) if value.bit_length() < 2000 else hex(value)  # repr() has a limit
    if kind is float:
        return repr(value) if value == value else f"nan({struct.pack('>d', value).hex()})"
    if kind is tuple:
        return f"({spell_all(value, seen)})"
    if kind is frozenset:
        return f"frozenset[{spell_all(value, seen)}]"
    if kind not in (list, dict, set):
        return _spell_rare(value, seen)

    if id(value) in seen:
        return f"@{seen[id(value)]}"
    seen[id(value)] = len(seen)
    if kind is list:
        return f"[{spell_all(value, seen)}]"
    return f"{kind.__name__}[{spell_all(value.items() if kind is dict else value, seen)}]"


def spell_all(values: Iterable[object], seen: dict[int, int]) -> str:
    return ",".join([spell(value, seen) for value in values])
