# SPDX-License-Identifier: MIT
"""A cache in the Linux kernel that processes share.

    import klfu

    cache = klfu.Cache("pages", size="64M")
    cache.set("greeting", b"hello", ttl=60)

    @klfu.cached(cache, ttl=300)
    def render(page: str) -> bytes:
        ...
"""

from . import _native
from ._cache import Cache, Codec
from ._cached import CachedFunction, cached
from ._convert import Duration, Key, Labels

__version__ = _native.VERSION

__all__ = ["Cache", "CachedFunction", "Codec", "Duration", "Key", "Labels", "cached"]
