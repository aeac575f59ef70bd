"""Labels, real numbers, sums, hidden columns and blank cells, from the spec to the files."""

import pickle
import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx

from mvpois_cli import Model, SpecError, kernels, verify
from tests.helpers import ROOT, mvpois, mvpois_json

pytestmark = pytest.mark.filterwarnings("ignore::mvpois_cli.MvpoisWarning")
LABELS = {"=low": 0.2, "b, c": 0.3, "NA": 0.3, "007": 0.2}
MARKS = {"family": "binomial", "trials": 1, "prob": 0.2, "hidden": True}
RATES = {
    "visits": {"family": "negbin", "rate": 4, "size": 1.5, "shift": 1, "missing": 0.1},
    "health": {"family": "categorical", "levels": LABELS, "missing": "away"},
    "smokes": {"family": "categorical", "levels": {True: 0.3, False: 0.7}, "missing": 0.05},
    "income": {"family": "lognormal", "meanlog": 1, "sdlog": 0.8, "decimals": 2, "missing": "away"},
    "change": {"family": "normal", "mean": -1, "sd": 30, "decimals": 0},
    "share": {"family": "beta", "shape1": 2, "shape2": 3},
    "away": MARKS,
    "on": 4,
    "off": {"rate": 8, "hidden": True},
    "shots": {"sum": ["on", "off"]},
    "both": {"sum": ["shots", "visits"]},
}
PAIRS = {"pairs": [["visits", "health", -0.3], ["on", "off", 0.2], ["income", "change", 0.4]]}


@pytest.fixture(scope="module")
def model():
    return Model(RATES, PAIRS, seed=5)


def plain(frame):
    return {
        name: [None if pd.isna(cell) else cell for cell in frame[name].tolist()] for name in frame
    }


def test_names_arrays_and_frames(model):
    assert model.names == [name for name in RATES if name not in ("away", "off")]
    assert model.drawn_names == list(RATES)[:-2] and model.latent.shape == (9, 9)
    frame, array, whole = model.frame(9000), model.sample(9000), model.frame(9000, missing=False)
    kinds = "Int32 category boolean float64 int64 float64 int32 int32 int32"
    assert frame.dtypes.astype(str).tolist() == kinds.split() and array.dtype == np.float64
    assert (np.nan_to_num(array[:, 1], nan=-1) == frame.health.cat.codes).all()
    assert np.array_equal(array[:, 3], frame.income, equal_nan=True)
    assert frame.income.isna().equals(frame.health.isna()) and not whole.isna().any().any()
    assert frame.visits.isna().mean() == approx(0.1, abs=4 * 0.0032) and frame.visits.min() == 1
    assert all((frame[name] == whole[name])[frame[name].notna()].all() for name in frame)
    assert (frame.both == whole.shots + whole.visits).all() and (frame.on <= frame.shots).all()
    assert Model({"a": 1, "b": {"sum": ["a", "a"]}}).sample(5, 1).dtype == np.int32


def test_sums_have_the_moments_that_correct_shows():
    rates = {
        name: {"rate": rate, "hidden": True} for name, rate in zip("uvs", (1, 2, 3), strict=True)
    }
    shock = Model(rates | {"a": {"sum": ["u", "s"]}, "b": {"sum": ["v", "s"]}})
    a, b = shock.sums
    assert (a.mean, a.variance, b.variance, a.correlation["b"]) == approx((4, 4, 5, 3 / 20**0.5))
    rates = {"a": 2, "b": 5, "c": {"sum": ["a", "b"]}}
    late = Model(rates, 0.5, autocorrelation=0.6, delay={"b": 1}, measure="spearman")
    assert late.sample(10**6, 1)[:, 2].var() == approx(late.sums[0].variance, rel=4 * 0.0022)
    survey = ROOT / "configs/survey.yaml"
    assert mvpois_json(f"correct {survey}")["sums"][0]["mean"] == approx(4.18)
    assert re.search(r"contacts +visits \+ emergency +4.18", mvpois(f"correct {survey}").stdout)


@pytest.mark.parametrize("rows", [7, 300_000])
def test_every_reader_gets_the_same_values(model, rows):
    model.write("a.parquet", rows)
    model.write("a.arrow", rows)
    expected = model.frame(rows)
    readers = {
        "pandas": pd.read_parquet("a.parquet"),
        "fastparquet": pd.read_parquet("a.parquet", engine="fastparquet"),
        "polars": pl.read_parquet("a.parquet").to_pandas(),
        "duckdb": duckdb.sql("from 'a.parquet'").df(),
        "arrow": pd.read_feather("a.arrow"),
        "polars ipc": pl.read_ipc("a.arrow").to_pandas(),
        "batches": pa.Table.from_batches(model.batches(rows)).to_pandas(),
    }
    for name, found in readers.items():
        assert plain(found[-3000:]) == plain(expected[-3000:]), name
    group = parquet.read_metadata("a.parquet").row_group(0)
    for j, (name, cells) in enumerate(plain(expected[: group.num_rows]).items()):
        present, stated = [c for c in cells if c is not None], group.column(j).statistics
        assert (stated.min, stated.max) == (min(present), max(present)), name
        assert stated.null_count == len(cells) - len(present)


def test_text_has_each_columns_decimals(model):
    model.write("a.csv", 3000)
    model.write("a.jsonl", 3000)
    cells, expected = pd.read_csv("a.csv", dtype=str, keep_default_na=False), model.frame(3000)
    assert cells.income.str.fullmatch(r"(\d+\.\d\d)?").all()
    assert (
        cells.change.str.fullmatch(r"-?\d+").all() and cells.share.str.fullmatch(r"0\.\d{4}").all()
    )
    assert set(cells.health) == {"'=low", "b, c", "NA", "007", ""}
    assert set(cells.smokes) == {"true", "false", ""}
    assert (cells.share.astype(float) == expected.share).all()
    assert plain(pl.read_ndjson("a.jsonl").to_pandas()) == plain(expected)


@pytest.mark.parametrize("ending", ["csv", "tsv", "jsonl", "parquet", "arrow"])
@pytest.mark.parametrize("names", [list(RATES), ["visits"], ["health", "away"]])
def test_our_own_files_verify(ending, names):
    model = Model({name: RATES[name] for name in names}, seed=2)
    model.write(f"a.{ending}", 20_000)
    verdict = verify(f"a.{ending}", model, rows=20_000)
    assert verdict.ok and verdict.enough_rows, verdict
    if ending in ("parquet", "arrow"):
        model.write(f"b.{ending}", 2000, missing=False)
        assert verify(f"a.{ending}").ok and verify(f"b.{ending}").ok


def test_rows_are_the_same_however_they_are_made(monkeypatch):
    model = Model(RATES, PAIRS, autocorrelation=0.3, delay={"on": 2}, seed=1, rows=150_000)
    model.write("a.csv")
    parts = model.write("parts", parts=3, format="csv", header=False, threads=1).files
    body = Path("a.csv").read_bytes().partition(b"\n")[2]
    assert b"".join(Path(part).read_bytes() for part in parts) == body
    model.save("frozen.yaml", frozen=True)
    assert pickle.loads(pickle.dumps(model)).frame(99).equals(model.frame(99))
    monkeypatch.setattr(kernels, "compiled", False)
    Model.from_file("frozen.yaml").write("b.csv")
    assert Path("b.csv").read_bytes() == Path("a.csv").read_bytes()


def changed(name, **keys):
    return Model(RATES | {name: RATES[name] | keys}, PAIRS).frame(100_000, 3)


@pytest.mark.parametrize(
    ("name", "keys", "named"),
    [
        ("change", {"sd": 30.9}, "variance of change"),
        ("income", {"meanlog": 1.03}, "mean of income"),
        ("health", {"levels": LABELS | {"NA": 0.28, "007": 0.22}}, "fit of health"),
        ("visits", {"missing": 0.11}, "share of blanks of visits"),
        ("away", {"prob": 0.21}, "share of blanks of income"),
        ("off", {"rate": 8.2}, "mean of shots"),
    ],
)
def test_verify_names_the_column_that_is_off(model, name, keys, named):
    assert f"the {named}" in verify(changed(name, **keys), model).report.failures()


@pytest.mark.parametrize(
    ("name", "cell", "problem"),
    [
        ("both", 99, r"row 8: both is 99, and shots \+ visits is \d"),
        ("shots", 0, r"row 8: shots is 0, and on \+ off is at least"),
        ("health", "fine", "row 8: health has 'fine', which is none of its labels"),
        ("income", 1.234, "row 8: income has the value 1.234"),
        ("income", np.nan, "row 8: income is blank, where away is 0"),
        ("share", np.nan, "row 8: share has a missing value"),
        ("visits", 0, "row 8: visits has the value 0"),
    ],
)
def test_one_wrong_cell_fails(model, name, cell, problem):
    frame = model.frame(3000).dropna().reset_index(drop=True).astype({"health": object})
    frame.loc[7, name] = cell
    assert re.search(problem, "\n".join(verify(frame, model).problems))


def test_blanks_that_depend_on_the_value_are_no_false_alarm():
    rates = {"x": {"rate": 6, "missing": "m"}, "y": 3, "m": MARKS}
    pairs = [["x", "m", 0.5], ["y", "m", 0.3], ["x", "y", 0.4]]
    model = Model(rates, {"pairs": pairs})
    assert verify(model.frame(200_000, 1), model, plot="a.png").ok
    at_random = Model(rates, {"pairs": pairs[1:]}).frame(200_000, 1)
    assert "the mean of x" in verify(at_random, model).report.failures()


@pytest.mark.parametrize("form", [{"long": True, "truth": True}, {"arrivals": True}, {}])
def test_sums_and_shifts_go_with_effects_and_every_form(form):
    rates = {"a": {"rate": 2, "shift": 1}, "h": {"rate": 3, "hidden": True}}
    rates["s"] = {"sum": ["a", "h"], "missing": 0 if "arrivals" in form else 0.2}
    time = {"start": "2024-01-01", "length": 3000}
    model = Model(rates, 0.3, time=time, effect={"by": "weekday", "factor": {"sun": 2}}, **form)
    model.write("a.parquet", seed=1)
    verdict = verify("a.parquet")
    assert verdict.ok and [column.name for column in verdict.columns] == ["a", "s"]
    assert verdict.columns[0].expected_mean == approx(1 + 2 * 8 / 7, rel=1e-3)
    if "long" in form:
        assert set(model.frame(seed=1)["mean"]) == {3, 5, 6, 11}


@pytest.mark.parametrize(
    ("rates", "keys", "message"),
    [
        ({"a": {"sum": ["b", "x"]}, "b": {"sum": ["a"]}}, {}, "circle: . adds ., which adds"),
        ({"a": {"sum": ["y"]}}, {}, "adds 'y', which is not a column"),
        ({"a": {"sum": ["r"]}, "r": RATES["share"]}, {}, "Add only counts"),
        ({"a": {"sum": ["x"], "rate": 3}}, {}, "unknown key 'rate'"),
        ({"a": {"sum": ["b"] * 3}, "b": 1e9}, {}, "largest count"),
        ({"a": {"sum": ["x"]}}, {"correlation": {"pairs": [["a", "x", 0.1]]}}, "is a sum"),
        ({"a": {"rate": 1, "missing": "x"}}, {}, "values other than 0 and 1"),
        ({"a": {"rate": 1, "missing": "y"}}, {}, "'y', which is not a column"),
        ({"a": {"rate": 1, "missing": 1.5}}, {}, "from 0 to 1"),
        ({"a": {"rate": 1, "shift": -1}}, {}, "shift of a"),
        ({"x": {"rate": 1, "hidden": True}}, {}, "every column is hidden"),
        ({"r": RATES["share"]}, {"long": True}, "long form needs counts"),
        ({"a": {"rate": 1, "missing": 0.1}}, {"arrivals": True}, "complete counts"),
        ({"a": {"rate": 1, "min": 1}}, {"effect": {"trend": 0.1}}, "has no rate to change"),
    ],
)
def test_mistakes(rates, keys, message):
    with pytest.raises(SpecError, match=message):
        Model({"x": 3} | rates, time={"start": 1, "end": 5}, **keys)


def test_a_shift_is_offered_only_for_a_count():
    labels = {"family": "categorical", "levels": LABELS}
    with pytest.raises(SpecError, match=r"hidden, missing and shift\."):
        Model([{"rate": 3, "qqq": 1}])
    with pytest.raises(SpecError, match=r"hidden and missing\."):
        Model([labels | {"qqq": 1}])
    with pytest.raises(SpecError, match="only a count can have one"):
        Model([labels | {"shift": 1}])
