# SPDX-License-Identifier: MIT
"""libklfu, as native/ offers it. The constants are those of <klfu.h>, less KLFU_."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, Literal, NoReturn, TypeAlias, overload

_Key: TypeAlias = str | bytes
_Duration: TypeAlias = float | str | timedelta
_Labels: TypeAlias = Iterable[_Key] | None

VERSION: str
KEY_MAX: int
CAPACITY_MAX: int
DURATION_MAX: int
POLICY_DEFAULT: int
POLICY_WTINYLFU: int
POLICY_SAMPLED_LFU: int
POLICY_LRU: int
UNIT_ENTRIES: int
UNIT_COST: int
OPEN_READ: int
OPEN_WRITE: int
OPEN_OWNER: int
ALTER_MODE: int
ALTER_UID: int
ALTER_GID: int
ALTER_TTL: int
OP_SET: int
OP_ADD: int
OP_REPLACE: int
OP_CAS: int
OP_DELETE: int
OP_CAD: int
OP_TOUCH: int
F_KEEP_TTL: int
F_KEEP_LABELS: int
LOAD_THIS_THREAD: int
LOAD_PEEK: int
LOAD_THEN_LOAD: int


class Waits:
    """A set of waits for loads. Its descriptor is readable while next() has a number to give."""

    def fileno(self) -> int: ...

    def next(self) -> int | None:
        """Return the number of a wait that should ask again."""

    def cancel(self, number: int, /) -> None: ...


class Lease:
    """The duty to load a key. Once it is ended, the methods do nothing."""

    @property
    def present(self) -> bytes | None:
        """The value, if this is a refresh."""

    def fill(self, value: bytes, ttl: _Duration | None, labels: _Labels, /) -> None:
        """Store the value, unless there is no room or a write or a clear has come first."""

    def abandon(self) -> None:
        """Hand the duty to the next who waits."""

    def decline(self) -> None:
        """Let all who wait load for themselves."""


class Handle:
    def fileno(self) -> int: ...

    def read(self, key: _Key, peek: bool, with_value: bool,
             /) -> tuple[bytes, int, int, int] | None:
        """Return the value, its version, the nanoseconds that it has left, and its cost."""

    def read_many(self, keys: tuple[_Key, ...], /) -> list[bytes | None]: ...

    def write(self, opcode: int, key: _Key, value: bytes = ..., ttl: _Duration | None = ...,
              cost: int | None = ..., version: int = ..., flags: int = ...,
              labels: _Labels = ..., /) -> bool:
        """Tell whether the operation's condition held."""

    def write_many(self, opcode: int, keys: tuple[_Key, ...], values: tuple[bytes, ...] = ...,
                   ttl: _Duration | None = ..., labels: _Labels = ..., /) -> list[int]:
        """Return 0 or an errno for each key."""

    def incr(self, key: _Key, step: int, ttl: _Duration | None, labels: _Labels, /) -> int: ...

    @overload
    def lease(self, key: _Key, wait_ns: int, lease_ns: int, refresh_ns: int, flags: int,
              /) -> bytes | Lease | None:
        """Return the value, the duty to load it, or None if another has that after the wait."""

    @overload
    def lease(self, key: _Key, wait_ns: int, lease_ns: int, refresh_ns: int, flags: int,
              waits: Waits, number: int, /) -> bytes | Lease | Literal[False] | None:
        """Likewise, but rather than sleep, leave a wait in the set and return False."""

    def waits(self) -> Waits: ...

    def walk(self, prefix: _Key, with_values: bool, /) -> Iterator[tuple[bytes, bytes]]: ...

    def clear(self, prefix: _Key, /) -> None: ...

    def clear_label(self, label: _Key, /) -> int: ...

    def sync(self) -> None: ...

    def alter(self, flags: int, mode: int, uid: int, gid: int, ttl_ns: int, /) -> None: ...

    def stats(self) -> dict[str, int]: ...


class Front:
    """It also has get() and set(), which Cache declares."""

    _codec: object

    @property
    def _handle(self) -> Handle:
        """Raises ValueError if none is attached."""

    def _attach(self, handle: Handle | None, /) -> None: ...

    def _encode(self, value: object, /) -> bytes: ...

    def _decode(self, data: bytes, /) -> Any: ...


def open(name: str | None, flags: int, owner: int, *, policy: int = ..., unit: int = ...,
         capacity: int = ..., max_bytes: int = ..., ttl_ns: int = ..., idle_ns: int = ...,
         mode: int = ...) -> Handle:
    """With a capacity, create the cache if it is missing."""


def destroy(name: str, /) -> None: ...


def plain_key(name: str, values: tuple[object, ...], mark: str, /) -> bytes | None:
    """Return NAME(VALUES)MARK if repr() spells each value and the whole fits in a key."""


def parse_size(text: str, /) -> int: ...


def nanoseconds(what: str, duration: _Duration, /) -> int: ...


def labels(labels: _Labels, /) -> tuple[_Key, ...]:
    """Raise what a write with these labels would."""


def fail_for_key(errno: int, key: _Key, /) -> NoReturn: ...
