"""Encoded stretches of a design, kept for its next replicate."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

MOST_BYTES = 200 * 2**20
_ENTRY_BYTES = 500


class Weighed(Protocol):
    @property
    def nbytes(self) -> int: ...


_Kept = TypeVar("_Kept", bound=Weighed)


class Cache:
    """It fills and then takes no more: a design is read in a cycle, so eviction would never pay.

    Threads share it, and it is pickled empty.
    """

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}
        self._room, self._lock = MOST_BYTES, threading.Lock()

    def __reduce__(self) -> tuple[type["Cache"], tuple[()]]:
        return Cache, ()

    def get(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """Two threads may both make a value, rather than wait for each other."""
        value: _Kept | None = self._kept.get(key)
        if value is None:
            value = make()
            with self._lock:
                if key not in self._kept and (size := value.nbytes + _ENTRY_BYTES) <= self._room:
                    self._kept[key] = value
                    self._room -= size
        return value
