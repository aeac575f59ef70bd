"""Whether a part is whole. Its name is no proof: a copy between machines can cut it short."""

import errno
import os
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from mvpois_cli.errors import SpecError
from mvpois_cli.output.files.system import is_stale, retried
from mvpois_cli.output.formats.layout import Layout
from mvpois_cli.stores.keys import Place
from mvpois_cli.tables.grid.source import open_source

_QUICK_TO_READ_BYTES = 2**24
_USUAL_SHARE = 0.99


def is_whole(path: Place, layout: Layout, rows: int) -> bool:
    """By both ends of a Parquet or Arrow file, and by all the lines of text."""

    def look() -> bool:
        with open_source(path) as source:
            if magic := layout.traits.magic:
                return source.kind == layout.format and size(path) > 12 and _ends_with(path, magic)
            if not layout.traits.is_delimited:
                return sum(block.count(b"\n") for block in source.blocks()) >= rows
            return _records(source.blocks()) >= rows + layout.header

    return _holds(look)


def cut_short(rows: Mapping[Place, int], layout: Layout) -> list[Place]:
    """Which of a directory's parts are not whole, without reading a large dataset again.

    Parts have equal rows but for one, so large ones have all but equal sizes, unless a design is
    longer than they are. Text is read through only if it is smaller than the largest, or ends
    within a line.
    """
    if layout.traits.magic:
        return [path for path in rows if not is_whole(path, layout, rows[path])]
    sizes = {path: size(path) for path in rows}
    usual = _USUAL_SHARE * max(sizes.values())
    is_large = sum(sizes.values()) > _QUICK_TO_READ_BYTES

    def seems_whole(path: Place) -> bool:
        if not is_large or sizes[path] < usual:
            return False
        return layout.is_binary or _holds(lambda: _ends_with(path, b"\n"))

    return [path for path in rows if not (seems_whole(path) or is_whole(path, layout, rows[path]))]


def size(path: Place) -> int:
    try:
        return retried(lambda: path.stat().st_size)
    except FileNotFoundError:  # another task has just removed it
        return 0


def _records(blocks: Iterable[bytes]) -> int:
    """The line ends that are not inside quotes."""
    count, quoted = 0, False
    for block in blocks:
        if b'"' in block:
            text = np.frombuffer(block, np.uint8)
            inside = np.logical_xor.accumulate(text == ord('"')) ^ quoted
            count += int(np.count_nonzero((text == ord("\n")) & ~inside))
            quoted = bool(inside[-1])
        elif not quoted:
            count += block.count(b"\n")
    return count


def _ends_with(path: Place, ending: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(-len(ending), os.SEEK_END)
        return file.read() == ending


def _holds(look: Callable[[], bool]) -> bool:
    try:
        return retried(look)
    except (SpecError, OSError) as error:
        if is_stale(error):  # which says nothing against the part
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE)) from None
        return False
