"""The job of `feasible-range`."""

import os
from dataclasses import dataclass
from typing import Any

from mvpois_cli.api.results import Result
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import InfeasibleError, counted
from mvpois_cli.model.calibration import refusal
from mvpois_cli.model.model import Calibrated
from mvpois_cli.model.refusals import shown_bound
from mvpois_cli.spec.load import spec_from
from mvpois_cli.spec.spec import Spec


@dataclass(frozen=True, eq=False, repr=False)
class Ranges(Result):
    """`error` says why the target is unattainable as it stands, if it is."""

    spec: Spec
    min: Floats
    max: Floats
    error: InfeasibleError | None

    @property
    def names(self) -> list[str]:
        return list(self.spec.names)

    @property
    def feasible(self) -> bool:
        return self.error is None

    def fields(self) -> dict[str, Any]:
        return {"names": self.names, "min": self.min, "max": self.max, "feasible": self.feasible}

    def __repr__(self) -> str:
        what = counted(len(self.names), "column")
        if len(self.names) == 2:
            low, high = shown_bound(self.min[0, 1]), shown_bound(self.max[0, 1])
            what = f"{self.names[0]} and {self.names[1]}, {low} to {high}"
        return f"<Ranges of {what}: the target is {'' if self.feasible else 'not '}feasible>"


def feasible_range(
    spec: str | os.PathLike[str] | Calibrated | Any = None,
    *,
    progress: Progress | None = None,
    **keys: Any,
) -> Ranges:
    """Each pair's least and greatest possible correlation.

    Takes a spec's keys, alone or over a spec's file or a `Model`. An unattainable target raises
    nothing: see `feasible`.
    """
    given = spec.spec if isinstance(spec, Calibrated) else spec
    return find_ranges(spec_from(given, keys), progress or silent)


def find_ranges(spec: Spec, progress: Progress) -> Ranges:
    low, high = spec.pairs.bounds(-1, progress), spec.pairs.bounds(1, progress)
    return Ranges(spec, low, high, refusal(spec, progress))
