# SPDX-License-Identifier: MIT
"""One loader per miss, on the kernel's leases."""

import errno
import time
from collections.abc import Callable
from ctypes import byref, c_size_t, c_uint64, c_void_p

from . import _lib

# The loaded value is still the right answer for the caller who made it.
_NOT_KEPT = (errno.ESTALE, errno.EFBIG, errno.ENOMEM, errno.EDQUOT, errno.EBUSY)


def _lease(handle: _lib.Handle, key: bytes, wait_ns: int | None, lease_ns: int,
           token: c_uint64) -> bytes | None:
    """Return the value, or None once the caller is the loader and has its token."""
    options, value, length = _lib.LoadOpts(lease_ns=lease_ns), c_void_p(), c_size_t()
    start = time.monotonic_ns()
    while True:
        if wait_ns is not None:
            options.wait_ns = max(wait_ns - (time.monotonic_ns() - start), 0)
            options.flags = 0 if options.wait_ns else _lib.LOAD_NO_WAIT
        result = _lib.library().klfu_lease(handle, key, len(key), options, byref(value),
                                           byref(length), byref(token))
        if result == 0:
            return _lib.take(value, length.value)
        if result == -errno.ENOENT:
            return None
        if result == -errno.EINPROGRESS:
            result = -errno.ETIMEDOUT
        if result != -errno.EINTR:
            raise _lib.error(result, _lib.ABOUT_KEY, key)


def get_or_load(handle: _lib.Handle, key: bytes, load: Callable[[], bytes], options: _lib.Opts,
                wait_ns: int | None, lease_ns: int) -> bytes:
    token = c_uint64()
    try:
        value = _lease(handle, key, wait_ns, lease_ns, token)
        if value is None:
            value = load()
            result = handle.call("fill", key, len(key), value, len(value), token, options)
            if result and -result not in _NOT_KEPT:
                raise _lib.error(result, _lib.ABOUT_KEY, key)
        return value
    except BaseException:
        # A signal's handler may raise at any point, so the token alone tells if a lease is held.
        if token.value:
            handle.call("abandon", key, len(key), token)
        raise
