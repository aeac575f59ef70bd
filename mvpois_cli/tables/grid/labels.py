"""Labels in files: kept from running as formulas, and matched to a spec's names."""

import re
import unicodedata
from collections.abc import Sequence

from mvpois_cli.tables.grid.numbers import plain_number


def guarded(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run."""
    runs = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if runs and plain_number(name) is None else name


def unguarded(label: str) -> str:
    return label[1:] if label.startswith("'") and guarded(label[1:]) == label else label


def find_names(labels: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """For each name, the position of its label, if there is exactly one.

    A label may differ in case and punctuation, as after R's `make.names`, or be numbered as in a
    journal's `1. flu`, if that is unambiguous.
    """
    found: list[int | None] = [None] * len(names)
    for key in (str, lambda text: unguarded(text).strip(), str.casefold, _loosely):
        if not labels or None not in found:
            break
        free: dict[str, list[int]] = {}
        for position in set(range(len(labels))).difference(found):
            free.setdefault(key(labels[position]), []).append(position)
        for index, name in enumerate(names):
            if found[index] is None and key(name) and len(free.get(key(name), ())) == 1:
                found[index] = free.pop(key(name))[0]
    return found


def _loosely(text: str) -> str:
    text = re.sub(r"^X(?=\d)|^\d+[.)] +(?=\D)", "", unicodedata.normalize("NFC", text))
    return re.sub(r"[\W_]+", ".", text.casefold()).strip(".")


def lookalikes(labels: Sequence[str]) -> dict[int, int]:
    """The place of each label that is spelled more than one way, and that of its first spelling.

    Spellings differ only in case, spaces, a last full stop or Unicode form. Places are in order.
    """
    spellings: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        key = "".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")
        spellings.setdefault(key, []).append(place)
    return dict(sorted((at, same[0]) for same in spellings.values() if same[1:] for at in same))


def order_in_text(text: str, names: Sequence[str]) -> list[str]:
    """The names in the order that a line of text mentions them, if it mentions them all."""
    words = f".{_loosely(text)}."
    places = {}
    for name in names:
        places[name] = words.find(f".{_loosely(name)}.")
        if places[name] < 0:
            return []
    return sorted(names, key=places.__getitem__)
