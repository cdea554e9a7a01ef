"""Waking coroutines and threads from whichever thread read the socket."""

import asyncio
import os
import select
import weakref
from contextlib import suppress
from typing import Any

Loop = asyncio.AbstractEventLoop
Future = asyncio.Future[Any]


class Wakeups:
    """Resolves futures: at once on their own loop, and in one batch for each other loop."""

    def __init__(self) -> None:
        # The loop that runs in the calling thread, where the caller knows it.
        self.current_loop: Loop | None = None
        self._batches: dict[Loop, list[tuple[Future, Any]]] = {}

    def add(self, future: Future, value: Any) -> bool:
        """Returns False if the future's loop is closed, so that nobody will wake."""
        loop = future.get_loop()
        if loop is self.current_loop:
            if not future.done():
                future.set_result(value)
        elif loop.is_closed():
            return False
        else:
            self._batches.setdefault(loop, []).append((future, value))
        return True

    def dispatch(self) -> None:
        self.current_loop = None
        while self._batches:
            loop, batch = self._batches.popitem()
            # The loop may have closed since.
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(_resolve, batch)


def _resolve(batch: list[tuple[Future, Any]]) -> None:
    for future, value in batch:
        if not future.done():
            future.set_result(value)


class Alarm:
    """Cuts a thread's wait short. Ringing takes no lock, so a finalizer may do it."""

    def __init__(self) -> None:
        self._read_fd, self._write_fd = os.pipe()
        for fd in self._read_fd, self._write_fd:
            os.set_blocking(fd, False)
            weakref.finalize(self, os.close, fd).atexit = False

    def ring(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._write_fd, b"!")

    def wait(self, seconds: float, fd: int | None = None, events: int = 0) -> None:
        poller = select.poll()
        poller.register(self._read_fd, select.POLLIN)
        if fd is not None:
            poller.register(fd, events)
        if any(ready == self._read_fd for ready, _ in poller.poll(max(seconds, 0) * 1000)):
            os.read(self._read_fd, 65536)
