"""The processors that a run may keep busy, shared by the workers and the thread that writes."""

import contextlib
import threading
from collections.abc import Iterator


class Cores:
    def __init__(self, count: int) -> None:
        self.count = count
        self._free = count
        self._queue, self._freed = threading.Lock(), threading.Condition()

    @contextlib.contextmanager
    def taken(self, count: int = 1) -> Iterator[None]:
        """Wait until so many are free, and hold them. Nobody overtakes the one who waits."""
        with self._queue, self._freed:
            self._freed.wait_for(lambda: self._free >= count)
            self._free -= count
        try:
            yield
        finally:
            with self._freed:
                self._free += count
                self._freed.notify()
