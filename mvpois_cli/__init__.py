"""Exact, fast and reproducible datasets of correlated counts."""

from typing import TYPE_CHECKING

from mvpois_cli.errors import InfeasibleError, MvpoisWarning, SpecError
from mvpois_cli.version import __version__

if TYPE_CHECKING:
    from mvpois_cli.model.model import Model

__all__ = ["InfeasibleError", "Model", "MvpoisWarning", "SpecError", "__version__"]


def __getattr__(name: str) -> object:
    """Load NumPy and SciPy only when `Model` is asked for, so that `--help` starts at once."""
    if name == "Model":
        from mvpois_cli.model.model import Model

        return Model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
