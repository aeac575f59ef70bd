"""An entry of `rates` as a distribution, by the keys and domains that its family declares."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from mvpois_cli import limits, values
from mvpois_cli.design import scalars
from mvpois_cli.engine.distributions.families.poisson import Poisson
from mvpois_cli.engine.distributions.family import SMALLEST_RATE, Distribution, Family, Parameter
from mvpois_cli.engine.distributions.real_family import RealFamily, any_number
from mvpois_cli.engine.distributions.registry import FAMILIES
from mvpois_cli.engine.distributions.rounding import Rounded
from mvpois_cli.engine.distributions.truncated import Truncated
from mvpois_cli.engine.distributions.zero_inflation import ZERO_INFLATION, inflated
from mvpois_cli.errors import SpecError, listed, shown

_PMF_TOLERANCE = 1e-6


MIN = any_number("Truncation: the least value.")
MAX = any_number("Truncation: the greatest value.")
DECIMALS = Parameter(
    "A real value is rounded to so many. With 0 it is an integer.", -15, 15, "whole"
)
# The keys that go with any family of a scale.
_SCALE_KEYS = {
    "count": {"zero_inflation": ZERO_INFLATION, "min": MIN, "max": MAX},
    "real": {"zero_inflation": ZERO_INFLATION, "min": MIN, "max": MAX, "decimals": DECIMALS},
    "label": {},
}


def keys_of(family: type[Family]) -> dict[str, Parameter]:
    """Its parameters, and the keys that modify it."""
    return {**family.PARAMETERS, **_SCALE_KEYS[family.SCALE], **family.PARAMETERS}


def parse_family(
    entry: object, column: str, shift: int = 0, other_keys: Collection[str] = ()
) -> Distribution:
    """The bounds of a truncation are on the count plus its `shift`."""
    if not isinstance(entry, Mapping):
        entry = {"rate": entry}
    name = values.choice(entry.get("family", Poisson.NAME), f"the family of {column}", FAMILIES)
    family, where = FAMILIES[name], f"the {name} column {column}"
    if family is Poisson and ("variance" in entry or "size" in entry):
        raise SpecError(
            f"{column} is Poisson, whose variance is its rate, but has a variance or size.\n"
            "Add `family: negbin` for a larger variance, or `family: genpois` for either kind."
        )
    known = keys_of(family)
    if family.SCALE != "count":  # a shift is not offered, and has a refusal of its own
        other_keys = [key for key in other_keys if key != "shift" or key in entry]
    values.check_keys(entry, ("family", *known, *other_keys), where)
    form = _form(family, entry, where)
    given = {
        key: _value(entry[key], known[key], f"the {key} of {column}")
        for key in entry
        if key in known
    }
    member = family.of({key: given.pop(key) for key in form}, column)
    low, high = given.get("min", -math.inf), given.get("max", math.inf)
    if low > high or (member.scale == "count" and high < shift):
        fault = f"min {low:g}" if low > high else f"no count under {shift}"
        raise SpecError(f"{column} has {fault}, and max {high:g}.\nGive a greater max.")
    modified: Distribution = member
    if isinstance(member, RealFamily):
        modified = Rounded(member, given.get("decimals"), low, high)
    elif low > shift or high < math.inf:
        low, high = np.ceil(low) - shift if low > shift else -math.inf, np.floor(high) - shift
        modified = Truncated(member, float(low), float(high))
    return inflated(modified, given.get("zero_inflation", 0))


def family_entry(distribution: Distribution, as_stated: bool = False) -> float | dict[str, Any]:
    """As `Distribution.entry`, with a bare rate for a Poisson."""
    return distribution.rate if isinstance(distribution, Poisson) else distribution.entry(as_stated)


def _form(family: type[Family], entry: Mapping[Any, Any], where: str) -> tuple[str, ...]:
    """The entry's parameters, which must be one of the sets that the family takes."""
    present, forms = [key for key in entry if key in family.PARAMETERS], family.forms()
    for form in forms:
        if set(form) == set(present):
            return form
    if len(forms) == 1:
        values.required(entry, next(key for key in forms[0] if key not in entry), where)
    choices = ", or ".join(map(listed, forms))
    raise SpecError(f"{where} has {listed(present) or 'no parameters'}.\nGive it {choices}.")


def _value(given: object, parameter: Parameter, what: str) -> Any:
    if parameter.kind == "whole":
        return values.whole(given, what, int(parameter.low), int(parameter.high))
    if parameter.kind == "probabilities":
        return _probabilities(given, what)
    if parameter.kind == "levels":
        return _levels(given, what)
    if parameter.kind == "points":
        return _points(given, parameter, what)
    if parameter.kind == "positive" and (values.as_number(given) or 0) < SMALLEST_RATE:
        raise SpecError(f"{what} is {values.described(given)}.\nGive a number above 0.")
    return values.number(given, what, parameter.low, parameter.high)


def _levels(given: object, what: str) -> dict[str, float]:
    levels: dict[str, float] = {}
    items = scalars.mapping(given, what, "{poor: 0.1, fair: 0.6, good: 0.3}").items()
    for key, probability in items:
        label = scalars.as_text(key, f"a label in {what}")
        if not label or label in levels:
            fault = f"the label {shown(label)} twice" if label else "an empty label"
            raise SpecError(
                f"{what} has {fault}.\nGive each a text of its own. For blank cells, use missing."
            )
        levels[label] = values.number(
            probability, f"the probability of {shown(label)} in {what}", 0, 1
        )
    _check_total(levels.values(), what)
    return levels


def _points(given: object, parameter: Parameter, what: str) -> dict[float, float]:
    points: dict[float, float] = {}
    for key, value in scalars.mapping(given, what, "{0: 2, 0.5: 3, 1: 9}").items():
        if (p := values.number(key, f"a probability in {what}", 0, 1)) in points:
            raise SpecError(f"{what} has the probability {p:g} twice.\nRemove one of them.")
        points[p] = values.number(
            value, f"the value at {p:g} in {what}", parameter.low, parameter.high
        )
    return points


def _probabilities(given: object, what: str) -> dict[int, float]:
    items = given.items() if isinstance(given, Mapping) else enumerate(values.sequence(given, what))
    pmf: dict[int, float] = {}
    for key, probability in items:
        count = values.whole(key, f"a count in {what}", 0, limits.MAX_COUNT)
        if count in pmf:
            raise SpecError(f"{what} has the count {count} twice.\nRemove one of them.")
        pmf[count] = values.number(probability, f"the probability of {count} in {what}", 0, 1)
    _check_total(pmf.values(), what)
    return pmf


def _check_total(probabilities: Iterable[float], what: str) -> None:
    if abs((total := math.fsum(probabilities)) - 1) > _PMF_TOLERANCE * 1.001:
        raise SpecError(
            f"{what} sums to {total:.9g}.\nMake it sum to 1, within {_PMF_TOLERANCE:g}."
        )
