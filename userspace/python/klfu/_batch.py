# SPDX-License-Identifier: MIT
"""Many keys to a system call."""

import ctypes
import errno
from collections.abc import Sequence

from . import _lib

_FIRST_GUESS = 1024  # bytes of room for a value whose length is not yet known
_LENGTH_MAX = 2**32 - 1  # a length must stay too long, rather than wrap to one that fits


def _address(data: bytes) -> int:
    return ctypes.cast(ctypes.c_char_p(data), ctypes.c_void_p).value or 0


def _prepare(opcode: int, keys: Sequence[bytes]) -> "ctypes.Array[_lib.Op]":
    """The operations point into the keys, which the caller keeps alive."""
    ops = (_lib.Op * len(keys))()
    for op, key in zip(ops, keys):
        op.size, op.opcode = ctypes.sizeof(op), opcode
        op.key, op.key_len = _address(key), min(len(key), _LENGTH_MAX)
    return ops


def _run(handle: _lib.Handle, ops: "ctypes.Array[_lib.Op]", keys: Sequence[bytes],
         expected: tuple[int, ...] = ()) -> None:
    result = handle.call("batch", ops, len(ops))
    if result:
        raise _lib.error(result, _lib.ABOUT_CACHE, None)
    for op, key in zip(ops, keys):
        if op.result and -op.result not in expected:
            raise _lib.error(op.result, _lib.ABOUT_KEY, key)


def _get_some(handle: _lib.Handle, keys: Sequence[bytes], found: dict[bytes, bytes]) -> None:
    room, flags = dict.fromkeys(keys, _FIRST_GUESS), 0
    while room:
        keys = list(room)
        ops = _prepare(_lib.OP_GET, keys)
        buffer = ctypes.create_string_buffer(sum(room.values()))
        at = ctypes.addressof(buffer)
        for op, length in zip(ops, room.values()):
            op.value, op.value_len, op.flags = at, length, flags
            at += length
        _run(handle, ops, keys, (errno.ENOENT, errno.ERANGE))

        # A value that did not fit has been counted as a hit already.
        room, flags = {}, _lib.F_PEEK
        for op, key in zip(ops, keys):
            if op.result == 0:
                found[key] = ctypes.string_at(op.value, op.found_len)
            elif op.result == -errno.ERANGE:
                room[key] = op.found_len


def get(handle: _lib.Handle, keys: Sequence[bytes]) -> dict[bytes, bytes]:
    found: dict[bytes, bytes] = {}
    for start in range(0, len(keys), _lib.BATCH_MAX):
        _get_some(handle, keys[start:start + _lib.BATCH_MAX], found)
    return found


def store(handle: _lib.Handle, keys: Sequence[bytes], values: Sequence[bytes],
          options: _lib.Opts) -> None:
    ops = _prepare(_lib.OP_SET, keys)
    for op, value in zip(ops, values):
        op.value, op.value_len = _address(value), min(len(value), _LENGTH_MAX)
        op.flags, op.ttl_ns, op.cost = options.flags, options.ttl_ns, options.cost
    _run(handle, ops, keys)


def delete(handle: _lib.Handle, keys: Sequence[bytes]) -> int:
    ops = _prepare(_lib.OP_DELETE, keys)
    _run(handle, ops, keys, (errno.ENOENT,))
    return sum(op.result == 0 for op in ops)
