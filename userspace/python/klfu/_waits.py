# SPDX-License-Identifier: MIT
"""Waits that take no thread. Those of one event loop share a descriptor, while there are any."""

import contextlib
import os
from collections.abc import Callable, Iterator

from ._native import Handle, Waits

Callback = Callable[[], object]

# Has a loop call back whenever a descriptor is readable, and returns what stops that.
Watch = Callable[[int, Callback], Callback]


class _Shared:
    def __init__(self, handle: Handle, watch: Watch) -> None:
        self.process = os.getpid()
        self.waits = handle.waits()
        self.wakers: dict[int, Callback] = {}
        self.unwatch = watch(self.waits.fileno(), self._wake)

    def _wake(self) -> None:
        if os.getpid() != self.process:  # the news is the parent's
            self.unwatch()
            return
        while (number := self.waits.next()) is not None:
            self.wakers[number]()


_of_loops: dict[object, _Shared] = {}

os.register_at_fork(after_in_child=_of_loops.clear)


@contextlib.contextmanager
def place(loop: object, watch: Watch, handle: Handle,
          wake: Callback) -> Iterator[tuple[Waits, int] | None]:
    """Give the last arguments of Handle.lease(), or None if no descriptor is to be had."""
    shared = _of_loops.get(loop)
    if not shared:
        with contextlib.suppress(OSError):
            shared = _of_loops[loop] = _Shared(handle, watch)
    if not shared:
        yield None
        return
    shared.wakers[id(wake)] = wake
    try:
        yield shared.waits, id(wake)
    finally:
        if os.getpid() == shared.process:
            shared.waits.cancel(id(wake))
            del shared.wakers[id(wake)]
            if not shared.wakers:
                del _of_loops[loop]
                shared.unwatch()
                del shared.waits, shared.unwatch  # this closes the descriptor
