"""A text file or a worksheet as rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mvpois_cli import limits
from mvpois_cli.errors import DamagedFileError, SpecError, import_extra, shown, warn
from mvpois_cli.tables.encoding import utf8_lines
from mvpois_cli.tables.numbers import is_number
from mvpois_cli.tables.source import Source

_SEPARATORS = "\t;|, "  # the earlier wins a tie
_DECLARED = re.compile(rb'"?sep=([\t;|, ])"?\n', re.IGNORECASE)
_UNSPLIT = re.compile(r'[\d"][\t;|,] ?[-+."]?\d')
_SAMPLE_CELLS = 20_000


class Row(NamedTuple):
    line: int
    last_line: int
    cells: list[str]


class Cells:
    """Delimited text in blocks of whole rows, with its separator worked out."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._sheet = _sheet_as_text(source) if source.kind == "xlsx" else None
        self.head = next(self.blocks(), b"")
        if self._sheet is not None:
            self.separator = "\t"
        elif declared := _DECLARED.match(self.head):
            self.separator = declared[1].decode()
        else:
            present = [separator for separator in _SEPARATORS if separator.encode() in self.head]
            best = max(_SEPARATORS, key=self._fitness)
            # A header with no rows below it has no numbers to go by.
            self.separator = present[0] if present and not self._fitness(best) else best

    def blocks(self) -> Iterator[bytes]:
        """UTF-8 blocks that never end inside a quoted cell."""
        if self._sheet is not None:
            yield self._sheet
            return
        held = b""
        for block in utf8_lines(self.source.blocks(), self.source.name):
            held += block
            # An odd quote may also be a stray one, as in 5" nails, so the wait is bounded.
            if b'"' not in held or held.count(b'"') % 2 == 0 or len(held) > limits.MAX_LINE_BYTES:
                yield held
                held = b""
        if held:
            yield held

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank."""
        line = 1
        for block in self.blocks():
            yield from (row for row in self.split(block, line) if any(row.cells))
            line += block.count(b"\n")

    def split(self, block: bytes, first_line: int, separator: str | None = None) -> Iterator[Row]:
        """A block's rows, each with the line it starts on. Empty lines and comments are skipped."""
        separator = separator or self.separator
        lines: Iterable[str] = io.StringIO(block.decode(), newline="\n")
        if separator == " ":
            lines = (line.strip(" \n") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        line = first_line
        try:
            for cells in reader:
                if cells and not cells[0].startswith("# "):
                    yield Row(
                        line, first_line + reader.line_num - 1, [cell.strip() for cell in cells]
                    )
                line = first_line + reader.line_num
        except csv.Error:
            raise DamagedFileError(
                f"{self.source.name}, line {line}: a cell runs on for too long.\n"
                "Look for a quotation mark that is never closed."
            ) from None

    def _fitness(self, separator: str) -> int:
        """How many numbers a separator frees, less the cells that it leaves half split."""
        rows = itertools.islice(self.split(self.head, 1, separator), 60)
        cells = itertools.chain.from_iterable(row.cells[:300] for row in rows)
        try:
            return sum(
                1 if is_number(cell) else -2 * bool(_UNSPLIT.search(cell)) * _lower(separator, cell)
                for cell in itertools.islice(cells, _SAMPLE_CELLS)
            )
        except DamagedFileError:
            return -(_SAMPLE_CELLS**2)


def _lower(separator: str, cell: str) -> bool:
    """Whether the cell holds a separator that is preferred to this one."""
    return any(other in cell for other in _SEPARATORS[: _SEPARATORS.index(separator)])


def _sheet_as_text(source: Source) -> bytes:
    """The first worksheet that has numbers in it, as TSV, so that one reader serves both."""
    openpyxl = import_extra("openpyxl", "excel", f"reading {source.name}")
    with source.damage_reported():
        book = openpyxl.load_workbook(source.file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record them wrongly
            text, has_numbers = io.StringIO(), False
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for values in sheet.iter_rows(values_only=True):
                cells = [_sheet_cell(value) for value in values]
                has_numbers = has_numbers or any(map(is_number, cells))
                writer.writerow(cells)
            if has_numbers:
                if len(book.worksheets) > 1:
                    warn(f"{source.name} has several sheets; {shown(sheet.title)} was read.")
                return text.getvalue().encode()
    raise SpecError(
        f"{source.name} has no sheet with numbers.\n"
        "If its cells are formulas, open it in a spreadsheet and save it, which stores the results."
    )


def _sheet_cell(value: object) -> str:
    if isinstance(value, float):
        # The exponent marks a true number, which no question of decimal marks applies to.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value).replace("\r", "")
