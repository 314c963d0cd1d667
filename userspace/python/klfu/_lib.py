# SPDX-License-Identifier: MIT
"""libklfu through ctypes, which releases the GIL for the length of each call."""

import ctypes
import errno
import functools
from collections.abc import Iterator, Sequence
from ctypes import (POINTER, byref, c_char_p, c_int, c_int32, c_int64, c_size_t, c_uint, c_uint8,
                    c_uint16, c_uint32, c_uint64, c_void_p)

SONAME = "libklfu.so.0"

# The names of <klfu.h>, less KLFU_. A test compares these and the structures with the header.
KEY_MAX = 4096
BATCH_MAX = 1024
CAPACITY_MAX = 1 << 56
DURATION_MAX = 1 << 62
POLICY_DEFAULT, POLICY_WTINYLFU, POLICY_SAMPLED_LFU, POLICY_LRU = range(4)
UNIT_BYTES, UNIT_ENTRIES, UNIT_COST = range(3)
CONFIG_MODE = 1 << 3
OPEN_READ = 1 << 0
OPEN_WRITE = 1 << 1
OPEN_CREATE = 1 << 8
OPEN_OWNER = 1 << 10
OP_GET = 1
OP_SET = 2
OP_DELETE = 6
F_PEEK = 1 << 1
F_TTL = 1 << 3
SCAN_VALUES = 1 << 0
LOAD_NO_WAIT = 1 << 0
ABOUT_NAME, ABOUT_KEY, ABOUT_CACHE = range(3)


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class Config(ctypes.Structure):
    _fields_ = [*_fields(c_uint32, "size flags policy unit"),
                *_fields(c_uint64, "capacity max_bytes expected_entries"),
                *_fields(c_int64, "ttl_ns idle_ns"),
                *_fields(c_uint32, "uid gid mode tuning")]


STATISTICS = """entries cost bytes peak_entries hits misses mapped_hits gets_kept gets_dropped
    keys_added keys_updated keys_evicted keys_expired keys_deleted cost_added cost_evicted
    sets_dropped sets_rejected notices_lost drains wakeups"""


class Stats(ctypes.Structure):
    _fields_ = [*_fields(c_uint32, "size reserved"), *_fields(c_uint64, STATISTICS)]


class Op(ctypes.Structure):
    _fields_ = [("size", c_uint32), ("opcode", c_uint8), ("popularity", c_uint8),
                ("flags", c_uint16), ("key", c_uint64), ("value", c_uint64),
                ("key_len", c_uint32), ("value_len", c_uint32), ("result", c_int32),
                ("found_len", c_uint32), ("version", c_uint64), ("ttl_ns", c_int64),
                ("cost", c_uint32), ("tag", c_uint32), ("number", c_int64), ("wait_ns", c_int64)]


class Record(ctypes.Structure):
    _fields_ = [("size", c_uint32), ("key_offset", c_uint16), ("key_len", c_uint16),
                ("value_len", c_uint32), ("cost", c_uint32), ("version", c_uint64),
                ("ttl_ns", c_int64), ("tag", c_uint32), ("cause", c_uint8),
                ("popularity", c_uint8), ("flags", c_uint16)]


class Meta(ctypes.Structure):
    _fields_ = [("version", c_uint64), ("ttl_ns", c_int64),
                *_fields(c_uint32, "cost tag value_len"), ("reserved", c_uint32 * 3)]


class Opts(ctypes.Structure):
    _fields_ = [("ttl_ns", c_int64), *_fields(c_uint32, "flags cost tag"),
                ("reserved", c_uint32 * 3)]


class LoadOpts(ctypes.Structure):
    _fields_ = [("wait_ns", c_int64), ("lease_ns", c_int64), ("flags", c_uint32),
                ("reserved", c_uint32 * 3)]


_KEY = [c_void_p, c_char_p, c_size_t]
_ENTRY = [*_KEY, c_char_p, c_size_t]
_REPLY = [POINTER(c_void_p), POINTER(c_size_t)]
_ARGUMENTS: dict[str, Sequence[object]] = {
    "open_with": [c_char_p, c_uint, POINTER(Config), c_uint32, POINTER(c_void_p)],
    "close": [c_void_p],
    "destroy": [c_char_p],
    "get_alloc": [*_KEY, *_REPLY],
    "get_meta": [*_KEY, c_uint, POINTER(c_void_p), POINTER(Meta)],
    "ttl": [*_KEY, POINTER(c_int64)],
    "set": [*_ENTRY, POINTER(Opts)],
    "add": [*_ENTRY, POINTER(Opts)],
    "replace": [*_ENTRY, POINTER(Opts)],
    "cas": [*_ENTRY, c_uint64, POINTER(Opts)],
    "delete": _KEY,
    "cad": [*_KEY, c_uint64],
    "touch": [*_KEY, POINTER(Opts)],
    "incr": [*_KEY, c_int64, POINTER(Opts), POINTER(c_int64)],
    "batch": [c_void_p, POINTER(Op), c_size_t],
    "lease": [*_KEY, POINTER(LoadOpts), *_REPLY, POINTER(c_uint64)],
    "fill": [*_ENTRY, c_uint64, POINTER(Opts)],
    "abandon": [*_KEY, c_uint64],
    "get_stats": [c_void_p, POINTER(Stats), c_size_t],
    "clear": _KEY,
    "sync": [c_void_p],
    "iter_open": [*_KEY, c_uint, POINTER(c_void_p)],
    "iter_next": [c_void_p, POINTER(c_void_p)],
    "iter_close": [c_void_p],
    "explain": [c_int, c_int],
}

# The program's free(), which is not libc's if another allocator is preloaded.
_free = ctypes.PyDLL(None).free
_free.argtypes = [c_void_p]
_free.restype = None


@functools.cache
def library() -> ctypes.CDLL:
    try:
        lib = ctypes.CDLL(SONAME)
    except OSError as cause:
        raise OSError(errno.ELIBACC, f"cannot load {SONAME}: install it with 'make install', "
                      "or name its directory in LD_LIBRARY_PATH") from cause
    for name, arguments in _ARGUMENTS.items():
        getattr(lib, f"klfu_{name}").argtypes = arguments
    lib.klfu_explain.restype = c_char_p
    return lib


def error(result: int, subject: int, about: object) -> OSError:
    return OSError(-result, library().klfu_explain(result, subject).decode(), about)


def take(value: c_void_p, length: int) -> bytes:
    """Turn a value that the library has allocated into bytes."""
    try:
        return ctypes.string_at(value, length)
    finally:
        _free(value)


class Handle:
    """A struct klfu, freed with its last reference, and so never under a call in progress."""

    def __init__(self, name: bytes | None, flags: int, config: Config | None, owner: int) -> None:
        self._as_parameter_ = c_void_p()
        self._close = None
        lib = library()
        self._close = lib.klfu_close
        result = lib.klfu_open_with(name, flags, config, owner, byref(self._as_parameter_))
        if result:
            raise error(result, ABOUT_NAME, name and name.decode(errors="replace"))

    def __del__(self) -> None:
        if self._close:
            self._close(self._as_parameter_)

    def call(self, function: str, *arguments: object) -> int:
        """Call klfu_FUNCTION(), and again after a signal whose handler has returned."""
        while True:
            result: int = getattr(library(), "klfu_" + function)(self, *arguments)
            if result != -errno.EINTR:
                return result

    def scan(self, prefix: bytes, with_values: bool) -> Iterator[tuple[bytes, bytes]]:
        lib, walk, at = library(), c_void_p(), c_void_p()
        result = self.call("iter_open", prefix, len(prefix), SCAN_VALUES * with_values, byref(walk))
        try:
            while result >= 0 or result == -errno.EINTR:
                result = lib.klfu_iter_next(walk, byref(at))
                if result == 0:
                    return
                if result > 0 and at.value:
                    record = Record.from_address(at.value)
                    key = at.value + record.key_offset
                    yield (ctypes.string_at(key, record.key_len),
                           ctypes.string_at(key + record.key_len, record.value_len * with_values))
            raise error(result, ABOUT_CACHE, None)
        finally:
            lib.klfu_iter_close(walk)
