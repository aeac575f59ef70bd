"""How long work tells its caller where it stands."""

from collections.abc import Callable

# Called with a stage's name, the work done, and the total (None when it is not known).
Progress = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """The `Progress` of a caller that does not care."""
