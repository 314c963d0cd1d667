# SPDX-License-Identifier: MIT
"""How long to wait for another's load, where we stand in for a call that never waits."""

import time
from collections.abc import Callable, Hashable

_UNKNOWN_SECONDS = 2.0
_MARGIN_SECONDS = 0.25  # for a loader that has to wait its turn for a CPU
_REMEMBERED_MAX = 4096

# The seconds that this process's loads have taken, by key and by the loader's code.
_usual: dict[Hashable, float] = {}


class TimedLoad:
    """A loader that notes how long it takes."""

    def __init__(self, key: Hashable, load: Callable[[], object]) -> None:
        code = getattr(getattr(load, "func", load), "__code__", None)  # a partial has a func
        self._names = (key, code) if code else (key,)
        self._load = load
        self.started = False

    def patience(self) -> float:
        for name in self._names:
            if (usual := _usual.get(name)) is not None:
                return 1.5 * usual + _MARGIN_SECONDS
        return _UNKNOWN_SECONDS

    def __call__(self) -> object:
        self.started, start = True, time.monotonic()
        value = self._load()
        seconds = time.monotonic() - start
        if len(_usual) >= _REMEMBERED_MAX:
            _usual.clear()
        for name in self._names:  # a slow load counts at once, and fades
            _usual[name] = max(seconds, (3 * _usual.get(name, 0) + seconds) / 4)
        return value
