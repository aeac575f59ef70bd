from datetime import datetime, timedelta

import pytest

from mvpois_cli.errors import MvpoisWarning, SpecError
from mvpois_cli.tables.grid.dates import read_moment, settle_order


def read(cell, order=None):
    moment = read_moment(cell, order, "the cell")
    return moment and datetime(1970, 1, 1) + timedelta(microseconds=moment.start)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y",
        "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%G-W%V-%u", "%Y-%m", "%b %Y", "%b-%y", "%m/%Y",
        "%Y-%m-%dT%H:%M:%S.%f", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%b %d, %Y, %I %p",
    ],
)  # fmt: skip
@pytest.mark.parametrize("time", [datetime(2024, 2, 29, 0, 5, 9, 250), datetime(1969, 12, 31, 12)])
def test_dates_read_as_strptime_reads_them(form, time):
    cell = time.strftime(form)
    assert read(cell) == datetime.strptime(cell, form)


@pytest.mark.parametrize("cell", ["", "12", "north", "Jan 24", "March", "1.5", "Ward 3 2024"])
def test_other_text_is_no_date(cell):
    assert read(cell) is None


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("2023-02-29", "February 2023 has 28 days"),
        ("13/13/2024", "no month 13"),
        ("2024-W53", "no week 53"),
        ("2024-01-01 25:00", "no clock"),
        ("01/02/2024", "which number is the day"),
        ("24-01-31", "which number is the day"),
    ],
)
def test_an_impossible_or_doubtful_date_is_refused(cell, words):
    with pytest.raises(SpecError, match=words):
        read(cell)


def test_the_rest_of_a_column_or_the_user_settles_the_order():
    assert settle_order(["01/02/2024", "13/02/2024"], None, "") == "day-first"
    assert settle_order(["01/02/2024", "01/13/2024"], None, "") == "month-first"
    assert read("01/02/2024", "day-first") == datetime(2024, 2, 1)


def test_a_zone_is_left_out_with_a_warning():
    with pytest.warns(MvpoisWarning, match="time zone"):
        assert read("2024-01-31T08:15:00+09:00") == datetime(2024, 1, 31, 8, 15)
