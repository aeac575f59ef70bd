"""From a spec to the latent matrix and its root: match, check, and repair if allowed."""

from dataclasses import dataclass, replace

from mvpois_cli import limits
from mvpois_cli.arrays import Floats
from mvpois_cli.engine.matching.root import Root, matrix_root
from mvpois_cli.engine.progress import Progress, silent
from mvpois_cli.errors import InfeasibleError, SpecError
from mvpois_cli.model import refusals
from mvpois_cli.spec.spec import Spec


@dataclass(frozen=True, eq=False)
class Calibration:
    latent: Floats
    root: Root
    repaired: bool


def calibrate(spec: Spec, progress: Progress = silent) -> Calibration:
    target = spec.target.matrix
    match = spec.pairs.match(target, spec.method, progress)
    outside = bool(match.outside.any())
    if not outside and (root := matrix_root(match.latent, progress)):
        return Calibration(match.latent, root, repaired=False)
    if not spec.repair:
        if outside:
            raise refusals.out_of_range(spec, match.outside)
        raise refusals.not_definite(spec, match.latent)

    if len(target) > limits.MAX_REPAIR_COLUMNS:
        raise SpecError(
            f"the target needs repair and has {len(target):,} columns; the limit for a repair is "
            f"{limits.MAX_REPAIR_COLUMNS:,}.\nRun without repair to see the columns at fault."
        )
    limits.require_memory(
        300 * len(target) ** 2, f"repairing {len(target):,} columns", "Use fewer columns."
    )
    from mvpois_cli.engine.matching.repair import repair

    if spec.method != "exact":
        match = spec.pairs.match(target, "exact", progress)
    latent = repair(spec.pairs, target, match.latent, progress)
    root = matrix_root(latent, progress)
    assert root, "a repaired matrix is a product of a factor with itself"
    return Calibration(latent, root, repaired=True)


def refusal(spec: Spec, progress: Progress = silent) -> InfeasibleError | None:
    """Why the target is unattainable as it stands, if it is. Nothing is repaired."""
    try:
        calibrate(replace(spec, repair=False), progress)
    except InfeasibleError as error:
        return error
    return None
