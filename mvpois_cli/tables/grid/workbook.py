"""An Excel workbook as text, so that one reader serves both."""

import csv
import io
from typing import Any

from mvpois_cli.errors import SpecError, import_extra, shown, warn
from mvpois_cli.tables.grid.numbers import is_number
from mvpois_cli.tables.grid.source import Source


def sheet_as_text(source: Source) -> bytes:
    """The first visible sheet with a table of numbers, as TSV. A cover's few do not make one."""
    openpyxl = import_extra("openpyxl", "excel", f"reading {source.name}")
    most, title, text = 0, "", ""
    with source.damage_reported():
        book = openpyxl.load_workbook(source.file, read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in visible:
            numbers, content = _read(sheet)
            if numbers > most:
                most, title, text = numbers, sheet.title, content
            if most >= 3:
                break
    if not most:
        raise SpecError(
            f"{source.name} has no visible sheet with numbers.\nIf its cells are formulas, open it "
            "in a spreadsheet and save it, which stores the results."
        )
    if len(visible) > 1:
        warn(
            f"{source.name} has several sheets; {shown(title)} was read. To read another, move it "
            "to the front."
        )
    return text.encode()


def _read(sheet: Any) -> tuple[int, str]:
    """How many numbers a sheet has, and its text."""
    sheet.reset_dimensions()  # some programs record them wrongly
    text, numbers = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for values in sheet.iter_rows(values_only=True):
        cells = [_cell(value) for value in values]
        numbers += sum(map(is_number, cells))
        writer.writerow(cells)
    return numbers, text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float):
        # The exponent marks a true number, which no question of decimal marks applies to.
        return str(int(value)) if value.is_integer() else f"{value:.16e}"
    return "" if value is None else str(value).replace("\r", "")
