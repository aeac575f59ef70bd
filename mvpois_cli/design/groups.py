"""The `groups` key: named lists of levels."""

import contextlib
import re
from collections import Counter
from typing import Any

import numpy as np

from mvpois_cli import limits, values
from mvpois_cli.design import scalars
from mvpois_cli.design.fields import Counting, Field
from mvpois_cli.errors import SpecError, shown
from mvpois_cli.tables.grid import dates

_WHOLE = re.compile(r"0|-?[1-9]\d{0,18}", re.ASCII)
_REAL = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]\d\d\d?)?", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", re.ASCII)


def parse_groups(given: object) -> list[Field]:
    groups = scalars.mapping(given, "groups", "{site: [north, south], store: 20}")
    return [_group(scalars.name(key, "a group's name"), each) for key, each in groups.items()]


def group_key(field: Field) -> Any:
    if isinstance(field.values, Counting):
        return field.size
    return [scalars.plain(field, stored) for stored in field.values[np.arange(field.size)]]


def _group(name: str, given: Any) -> Field:
    what = f"the group {shown(name)}"
    if not values.is_sequence(given):
        if values.as_number(given) is None:
            raise SpecError(
                f"{what} is {values.described(given)}.\n"
                "List its levels in square brackets, or give their number."
            )
        size = values.whole(given, what, 1, limits.MAX_DESIGN_ROWS)
        return Field(name, "integer", Counting(), size)
    if isinstance(given, range) and given[limits.MAX_DESIGN_ROWS :]:
        raise SpecError(f"{what} has more than {limits.MAX_DESIGN_ROWS:,} levels.\nGive fewer.")
    levels = scalars.one_or_more(given, what)
    cells = [scalars.as_text(level, f"a level of {what}") for level in levels]
    if not all(map(str.strip, cells)):
        raise SpecError(f"{what} has an empty level.\nName it, or remove it.")
    level, uses = Counter(cells).most_common(1)[0]
    if uses > 1:
        raise SpecError(f"{what} has the level {shown(level)} twice.\nList each level once.")
    field = None if any(map(scalars.is_code, levels)) else _typed(name, cells, what)
    if field is None or len(np.unique(field.values[np.arange(len(cells))])) < len(cells):
        places = np.arange(len(cells), dtype=np.int32)
        return Field(name, "text", places, len(cells), levels=tuple(cells))
    return field


def _typed(name: str, cells: list[str], what: str) -> Field | None:
    """Numbers or dates, if all the levels are. Codes such as 007 are not."""
    if all(map(_WHOLE.fullmatch, cells)):
        with contextlib.suppress(OverflowError):
            return Field(name, "integer", np.array(list(map(int, cells)), np.int64), len(cells))
    elif all(_REAL.fullmatch(cell) and np.isfinite(float(cell)) for cell in cells):
        return Field(name, "real", np.array(list(map(float, cells))), len(cells))
    elif all(map(_ISO.fullmatch, cells)):
        times = [scalars.moment(cell, f"a level of {what}", None).start for cell in cells]
        days, clocks = np.divmod(np.array(times), dates.DAY)
        if clocks.any():
            return Field(name, "timestamp", np.array(times), len(cells))
        return Field(name, "date", days.astype(np.int32), len(cells))
    return None
