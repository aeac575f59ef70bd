"""A spec with its latent matrix solved, from which rows can be drawn."""

import functools
from typing import Any, Self

import numpy as np

from mvpois_cli.arrays import Floats
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.engine.sampling.quantiles import Quantiles
from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.errors import warn
from mvpois_cli.model.calibration import Calibration, calibrate
from mvpois_cli.spec.spec import Spec

_CACHED = ("sampler", "achieved")


class Calibrated:
    """All that the layers below `api` need of a `Model`."""

    def __init__(self, spec: Spec, progress: Progress = silent) -> None:
        self.spec = spec
        self.calibration = calibrate(spec, progress)
        if self.repaired:
            warn(f"the target is unattainable, and was repaired. {self.describe_worst_pair()}")

    @classmethod
    def from_spec(cls, spec: Spec, progress: Progress = silent) -> Self:
        """The commands' way in. Like `spec` and `sampler`, it is not a stable interface."""
        model = cls.__new__(cls)
        Calibrated.__init__(model, spec, progress)
        return model

    @classmethod
    def solved(cls, spec: Spec, calibration: Calibration) -> Self:
        model = cls.__new__(cls)
        model.spec, model.calibration = spec, calibration
        return model

    def __getstate__(self) -> dict[str, Any]:
        """The solution is kept, so that a copy gives the same rows even after a repair."""
        return {key: value for key, value in vars(self).items() if key not in _CACHED}

    def __repr__(self) -> str:
        return f"<Model of {len(self.names):,} columns, method {self.spec.method}>"

    @property
    def names(self) -> list[str]:
        return list(self.spec.names)

    @property
    def method(self) -> str:
        return self.spec.method

    @property
    def measure(self) -> str:
        return self.spec.measure

    @property
    def target(self) -> Floats:
        """The correlation matrix asked for."""
        return _read_only(self.spec.target.matrix)

    @property
    def latent(self) -> Floats:
        """The correlation matrix of the underlying normals."""
        return _read_only(self.calibration.latent)

    @functools.cached_property
    def achieved(self) -> Floats:
        """The true correlation matrix of the counts, computed without sampling."""
        return _read_only(self.spec.pairs.achieved(self.latent))

    @property
    def repaired(self) -> bool:
        return self.calibration.repaired

    @functools.cached_property
    def worst_pair(self) -> tuple[int, int]:
        """The pair furthest from its target, the earlier column first."""
        achieved, target = self.achieved, self.target
        row = int(np.argmax([np.abs(a - t).max() for a, t in zip(achieved, target, strict=True)]))
        column = int(np.abs(achieved[row] - target[row]).argmax())
        return min(row, column), max(row, column)

    @property
    def max_error(self) -> float:
        """The largest distance between `target` and `achieved`."""
        return float(abs(self.achieved[self.worst_pair] - self.target[self.worst_pair]))

    def describe_worst_pair(self) -> str:
        i, j = self.worst_pair
        return (
            f"The worst pair, {self.spec.names[i]} and {self.spec.names[j]}, has target "
            f"{self.target[i, j]:.6g} and achieves {self.achieved[i, j]:.6g} "
            f"({self.max_error:.2g} off)."
        )

    @functools.cached_property
    def sampler(self) -> Sampler:
        columns = self.spec.columns
        return Sampler(self.calibration.root, Quantiles(columns.marginals, columns.kinds))


def _read_only(matrix: Floats) -> Floats:
    view: Floats = np.asarray(matrix).view()
    view.flags.writeable = False
    return view
