import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
import zstandard
from hypothesis import given, settings

from mvpois_cli import MvpoisWarning, SpecError
from mvpois_cli.analysis.fit.twin import Request, fit_table
from mvpois_cli.errors import DamagedFileError
from mvpois_cli.tables.counts.opening import open_table
from mvpois_cli.tables.grid import source
from mvpois_cli.tables.grid.dialect import Dialect
from tests.helpers import write
from tests.tables.test_matrix import FILES

EXPECTED = {"a": [1704, 867, 12000], "b": [0, np.nan, 3]}
PLAIN = "a,b\n1704,0\n867,\n12000,3\n"
SAVED = {
    "plain": PLAIN,
    "floats": "a,b\n1704.0,0.0\n867.0,NaN\n1.2e4,3.0",
    "thousands": 'a,b\n"1,704",0\n867,NA\n"12,000",3\n',
    "german": "a;b\n1.704;0,0\n867;\n12.000;3,0\n",
    "french": "a;b\n1\u00a0704;0\n867;\n12 000;3\n",
    "swiss": "a\tb\n1'704\t0\n867\t\n12'000\t3\n",
    "title": "Counts, by site\nMade in 2024,\n\n" + PLAIN,
    "padded title": "Counts,\n,\n" + PLAIN + ",\n,\n",
    "footnotes": "site,a,b\nx,1704,0\ny,867,\nz,12000,3\nTotal,14571,3\n\nSource: a survey\n",
    "no last line end": "site,a,b\nx,1704,0\ny,867,\nz,12000,3\nTotal,14571,3\nSource: a survey",
    "R write.table": '"a" "b"\n"1" 1704 0\n"2" 867 NA\n"3" 12000 3\n',
    "spaces": "a, b\n1704, 0\n867, \n12000, 3\n",
    "line break in a cell": 'note,a,b\n"two\nlines",1704,0\nx,867,\ny,12000,3\n',
    "short row": "a,b\n1704,0\n867\n12000,3\n",
    "dates with spaces": "day,a,b\n1 5 2020 z,1704,0\n2 5 2020 z,867,\n3 5 2020 z,12000,3",
    "rows end in a comma": "a,b\n1704,0,\n867,,\n12000,3,\n",
    "NumPy's header": "# " + PLAIN,
    "comments": "# made by, me\n" + PLAIN.replace("867", "# a remark, here\n867"),
    "margins": "site,a,b\nx,1704,0\ny,867,\nz,12000,3\nAll,14571,3\nMean,4857,1.5\n",
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "old mac": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "zstd": zstandard.compress(PLAIN.encode()),
}


def read(file, **options):
    with open_table(file, Dialect.of(**options), lenient=True) as table:
        chunks = list(table.chunks(lambda: range(table.width)))
        labels = table.labels or range(table.width)
        return {
            name: np.concatenate([c[j].values for c in chunks]) for j, name in enumerate(labels)
        }


def assert_expected(columns):
    np.testing.assert_equal({name: columns[name] for name in EXPECTED}, EXPECTED)


@pytest.mark.filterwarnings("ignore::mvpois_cli.MvpoisWarning")
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(content):
    assert_expected(read(write("t.csv", content)))


def test_a_blank_line_in_a_lone_column_is_a_missing_cell():
    np.testing.assert_equal(read(write("t.csv", "a\n1\n\n\n3\n\n"))["a"], [1, np.nan, np.nan, 3])


def test_workbooks_and_parquet():
    frame = pd.DataFrame(EXPECTED)
    frame.to_excel("t.xlsx", startrow=2, startcol=1, index=False)
    frame.astype({"b": "Int8"}).to_parquet("t.parquet")
    assert_expected(read("t.xlsx"))
    assert_expected(read("t.parquet"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(monkeypatch, encoding):
    monkeypatch.setattr(source, "_READ_BYTES", 97)
    monkeypatch.setattr("mvpois_cli.tables.grid.encoding._SHORT_BLOCK_BYTES", 1)
    text = "note,n\r\n" + "".join(f'"\xe9\r\n{n}x",{n}\r\n' for n in range(500))
    assert read(write("t.csv", text.encode(encoding)))["n"].tolist() == list(range(500))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("site,2020,2021\nx,5,7\ny,6,8\n", ["site", "2020", "2021"]),
        (",0,1\n0,5,7\n1,6,8\n", ["", "0", "1"]),
        ("no,on,2020\n1,5,7\n1,6,8\n", ["no", "on", "2020"]),
        ("0,1,2\n1,5,7\n", [0, 1, 2]),
        ("0,1\n" + "50,60\n" * 12, ["0", "1"]),
        ("a,b\n<5,<10\n7,12\n8,11\n", ["a", "b"]),
        ("a,b\nERR,ERR\n7,12\n8,11\n", ["a", "b"]),
        ("a,b\n1,\n3,\n,4\n,9\n", ["a", "b"]),
        ("# of cases,# of deaths\n1,2\n", ["# of cases", "# of deaths"]),
        ("Results,2024\nsite,a\nx,5\ny,7\n", ["site", "a"]),
        ("Area 1\n26\n33\n25\n", ["Area 1"]),
        ("n\n32,0\n33,0\n", ["n"]),
        ('"n"\n"1",5\n"2",7\n', ["", "n"]),
        ("a,b\noops,1\n2,3\n4,5\n", ["a", "b"]),
    ],
)
def test_headers_with_numbers(text, labels):
    assert list(read(write("t.csv", text))) == labels


def test_an_ambiguous_mark_is_asked_about():
    write("t.csv", "a;b\n1.704;1\n2.500;2\n")
    with pytest.raises(SpecError, match=r"'1\.704'(.|\n)*--decimal"):
        read("t.csv")
    assert read("t.csv", decimal=",")["a"].tolist() == [1704, 2500]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PLAIN.encode(), mtime=0)[:-12],
        zstandard.compress(PLAIN.encode())[:-3],
        PLAIN + "5",
        PLAIN + "1,2,3\n",
    ],
)
def test_damage_is_reported(content):
    with pytest.raises(DamagedFileError):
        read(write("t.csv", content))


@settings(max_examples=1000)
@given(FILES)
def test_any_file_gives_a_spec_or_a_spec_error(content):
    try:
        with (
            warnings.catch_warnings(action="ignore", category=MvpoisWarning),
            open_table(write("t.csv", content), lenient=True) as table,
        ):
            twin = fit_table(table, Request())
    except SpecError as error:
        assert "t.csv" in str(error)
    else:
        assert twin.taken and twin.rows
