"""Effects that follow a design's columns: by level, by an exposure, or by a covariate."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mvpois_cli import limits, values
from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.design import scalars
from mvpois_cli.design.effect import Contrast, Effect
from mvpois_cli.design.fields import Field
from mvpois_cli.design.layout import Layout
from mvpois_cli.design.levels import Levels, find_field
from mvpois_cli.errors import SpecError, counted, listed, shown
from mvpois_cli.tables.grid.numbers import any_reading, is_text

_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class By(Effect):
    KEYS = ("by", "factor")

    def _read(self, given: Mapping[str, Any], layout: Layout) -> None:
        what = f"by in {self.label}"
        self._names = [scalars.name(each, what) for each in scalars.one_or_more(given["by"], what)]
        if len(set(self._names)) < len(self._names):
            raise SpecError(f"{self.label} names a column twice.\nName each once.")
        levels = self._levels(layout)
        if (size := math.prod(map(len, levels))) > limits.MAX_DESIGN_ROWS or len(levels) > 20:
            raise SpecError(
                f"{self.label} crosses {len(levels)} columns into {size:,} levels, which is too "
                "many.\nPut the factors in a column of the design, and name it as an exposure."
            )
        for each in levels:
            if (row := self._first_row(each.by_row() < 0, layout)) is not None:
                raise _missing(self, each.field, row, layout)
        self._factors = np.ones(list(map(len, levels)))
        factor = self._fill(self._factors, values.required(given, "factor", self.label), levels, "")
        self.keys = {"by": self._names if len(levels) > 1 else self._names[0], "factor": factor}

    def _fill(self, factors: Floats, given: Any, levels: Sequence[Levels], path: str) -> Any:
        """Set the factors from nested values, and return those in their plain form."""
        what = f"{self.label}: the factor{path and ' for' + path}"
        is_mapping = hasattr(given, "items")
        if not levels or (path and not is_mapping and not values.is_sequence(given)):
            factors[...] = number = scalars.finite(given, what, 0)
            return number
        first, rest = levels[0], levels[1:]

        def fill(place: int, value: Any) -> Any:
            inner = f"{path} {first.name} {first.label(place)}"
            return self._fill(factors[place, ...], value, rest, inner)

        if is_mapping:
            named = dict(given.items())
            by_place = dict(zip(first.find_all(named), named.values(), strict=True))
            if len(by_place) < len(given):
                raise SpecError(f"{what} gives a level of {first.name} twice.\nGive each once.")
            return {first.label(place): fill(place, by_place[place]) for place in sorted(by_place)}
        items = list(given) if values.is_sequence(given) else None
        if items is None or len(items) not in (len(first), len(first.present)):
            has = values.described(given) if items is None else counted(len(items), "value")
            labels = listed([first.label(place) for place in range(min(len(first), 4))], 4)
            raise SpecError(
                f"{what} is {has}, and {first.name} has {counted(len(first), 'level')}.\n"
                f"List one for each, starting with {labels}, or name them, as in "
                f"{{{first.label(int(first.present[0]))}: 1.5}}."
            )
        places = range(len(first)) if len(items) == len(first) else first.present.tolist()
        return list(map(fill, places, items))

    def _levels(self, layout: Layout) -> list[Levels]:
        return [Levels(layout, name, self.label) for name in self._names]

    def _places(self, levels: Sequence[Levels]) -> Indices:
        places: Indices = np.zeros(1, np.int64)
        for each in levels:
            places = places * len(each) + np.maximum(each.by_row(), 0)
        return places

    def _amounts(self, layout: Layout) -> Floats:
        return self._factors.ravel()[self._places(self._levels(layout))]

    def _contrast(self, layout: Layout) -> Contrast:
        levels = self._levels(layout)
        labels = [list(map(each.label, range(len(each)))) for each in levels]
        names = list(map(", ".join, itertools.product(*labels)))
        return Contrast("level", self._places(levels), names=names)


class _Numeric(Effect):
    """An effect of a column of numbers, or of text that reads as numbers or true and false."""

    def _read_column(self, given: Mapping[str, Any], layout: Layout, low: float) -> None:
        kind = self.KEYS[0]
        self.keys = {kind: scalars.name(given[kind], f"{kind} in {self.label}")}
        field = self._field(layout)
        if field.kind in ("date", "timestamp"):
            raise SpecError(
                f"{self.label}: the column holds dates.\nName one of numbers, or use a trend."
            )
        if field.missing is not None:
            row = self._first_row(layout.spread(field, field.missing), layout)
            if row is not None:
                raise _missing(self, field, row, layout)
        numbers = self._numbers(layout)
        row = self._first_row(~(np.isfinite(numbers) & (numbers >= low)), layout)
        if row is not None:
            if field.kind == "text":  # the cell that made the column text is the one to name
                words = [is_text(level) and math.isnan(_reading(level)) for level in field.levels]
                rows = layout.spread(field, np.array(words)[np.asarray(field.values)])
                row = int(rows.argmax()) if rows.any() else row
            cell = scalars.plain(field, field.cells(range(row, row + 1))[0])
            remedy = "Give a number of 0 or more." if low == 0 else "Give a finite number."
            if field.kind == "text" and low:
                remedy = "Give a number, or for a factor by level, use by in place of covariate."
            raise SpecError(
                f"{self.label}: {layout.describe_cell(field, row)} has the {kind} {shown(cell)}.\n"
                + remedy
            )

    def _field(self, layout: Layout) -> Field:
        return find_field(layout, self.keys[self.KEYS[0]], self.label)

    def _numbers(self, layout: Layout) -> Floats:
        field = self._field(layout)
        stored = field.values[np.arange(field.size)]
        if field.kind == "text":
            stored = np.array([*map(_reading, field.levels), math.nan])[stored]
        return layout.spread(field, stored.astype(float, copy=False))

    def _contrast(self, layout: Layout) -> Contrast:
        return Contrast("value", self._numbers(layout))


class Exposure(_Numeric):
    KEYS = ("exposure",)

    def _read(self, given: Mapping[str, Any], layout: Layout) -> None:
        self._read_column(given, layout, 0)

    def _amounts(self, layout: Layout) -> Floats:
        return self._numbers(layout)


class Covariate(_Numeric):
    KEYS = ("covariate", "slope")

    def _read(self, given: Mapping[str, Any], layout: Layout) -> None:
        self._read_column(given, layout, -math.inf)
        slope = values.required(given, "slope", self.label)
        self.keys["slope"] = scalars.finite(slope, f"{self.label}: the slope")

    def _amounts(self, layout: Layout) -> Floats:
        return np.exp(float(self.keys["slope"]) * self._numbers(layout))


def _reading(cell: str) -> float:
    """A comma may group thousands, so only a point is taken for a decimal mark."""
    value = None if "," in cell else any_reading(cell)
    return _TRUTH.get(cell.lower(), math.nan) if value is None else value


def _missing(effect: Effect, field: Field, row: int, layout: Layout) -> SpecError:
    return SpecError(
        f"{effect.label}: {layout.describe_cell(field, row)} has no {field.name}.\n"
        "Fill the cell in, remove the row, or keep the effect from it with where."
    )
