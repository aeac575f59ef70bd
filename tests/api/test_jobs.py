"""Each command's twin in Python gives what the command gives."""

import json
import pickle
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import mvpois_cli
from mvpois_cli import Model, MvpoisWarning, SpecError
from tests.helpers import BASIC, mvpois, mvpois_json, parquet_rows


@pytest.fixture
def model():
    return Model([5, 10, 15], 0.4)


@pytest.mark.parametrize("name", ["a.parquet", "a.tsv.gz"])
def test_write_gives_the_commands_file_and_prints_nothing(model, name, capfd):
    heard, handler = [], signal.getsignal(signal.SIGTERM)
    with ThreadPoolExecutor() as pool:
        job = pool.submit(model.write, Path(name), 1e4, 7, progress=lambda *at: heard.append(at))
    written = job.result()
    assert capfd.readouterr() == ("", "") and signal.getsignal(signal.SIGTERM) == handler
    mvpois(f"generate {BASIC} -n 1e4 -o b{name}")
    assert Path(name).read_bytes() == Path(f"b{name}").read_bytes()
    assert heard[-1] == ("Writing", 10_000, 10_000)
    assert (written.rows, written.seed, written.files) == (10_000, 7, [name])
    assert written.bytes == Path(name).stat().st_size and "10,000 rows" in repr(written)


def test_the_command_finishes_parts_begun_in_python(model):
    assert model.write("d", 100, 7, parts=3, part=1).missing_parts == 2
    assert "2 parts" in mvpois(f"generate {BASIC} -n 100 --parts 3 -o d").stderr
    assert np.array_equal(parquet_rows("d"), model.sample(100, 7))
    with pytest.raises(SpecError, match="force=True"):
        model.write("d", 100, 8, parts=3)


def test_a_drawn_seed_is_returned(model):
    seed = model.write("a.parquet", 50).seed
    assert np.array_equal(parquet_rows("a.parquet"), model.sample(50, seed))


def test_numpys_seeds(model):
    generator = np.random.default_rng(1)
    first, second = model.sample(20, generator), model.sample(20, generator)
    assert not np.array_equal(first, second)
    assert np.array_equal(first, model.sample(20, np.random.default_rng(1)))
    one, other = np.random.SeedSequence(1).spawn(2)
    assert np.array_equal(model.sample(20, one), model.sample(20, one))
    assert not np.array_equal(model.sample(20, one), model.sample(20, other))


def test_verify_has_the_jsons_fields(model):
    model.write("a.parquet", 5000, 1)
    plotted = mvpois_cli.verify("a.parquet", plot="a.png")
    assert plotted and plotted.ok and Path("a.png").exists()
    verdict = mvpois_cli.verify("a.parquet")
    assert json.loads(json.dumps(verdict.to_dict())) == mvpois_json("verify a.parquet")
    # A picture's sums are NumPy's, which round differently from the kernel's.
    observed = [[pair.observed for pair in each.pairs] for each in (plotted, verdict)]
    assert np.allclose(*observed, rtol=0, atol=1e-13)
    assert verdict.pairs[0].columns == ["x1", "x2"] and verdict.columns[2].expected_mean > 14.9
    wrong = mvpois_cli.verify("a.parquet", correlation=0.2)
    assert not wrong and "the correlation of x1 and x2" in repr(wrong)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame.copy, pl.from_pandas, pa.table, pd.DataFrame.to_numpy]
)
@pytest.mark.filterwarnings("ignore:.*by position")
def test_tables_in_memory(model, convert):
    frame = model.frame(5000, 1)
    assert mvpois_cli.verify(convert(frame), model).ok
    assert not mvpois_cli.verify(convert(frame + 1), model).ok
    twin = mvpois_cli.fit(convert(frame))
    assert twin.names == model.names and np.allclose(twin.target, frame.corr(), 0, 1e-5)


def test_a_fitted_model_saves_the_commands_spec():
    frame = pd.DataFrame({"t": list("abcd"), 7: [1, 4, 2, 9], "m": [3, "<5", 8, 1]})
    frame.to_csv("t.csv", index=False)
    with pytest.warns(MvpoisWarning, match="na='<5'"):
        assert list(mvpois_cli.fit(frame).fitted.left_out) == ["t", "m"]
    twin = mvpois_cli.fit("t.csv", columns="7")
    twin.save("twin.yaml")
    assert Path("twin.yaml").read_text() == mvpois("fit t.csv --columns 7").stdout
    assert np.array_equal(twin.sample(seed=1), Model.from_file("twin.yaml").sample(seed=1))


def test_feasible_range_takes_keys_a_file_or_a_model():
    ranges = mvpois_cli.feasible_range(rates=[0.1, 0.5], correlation=-0.4)
    assert ranges.to_dict() == mvpois_json("feasible-range --rates 0.1,0.5 --corr -0.4", 3)
    assert "-0.2236 to 0.7534" in repr(ranges) and not ranges.feasible
    Model([0.1, 0.5]).save("s.json")
    for given in ("s.json", Model([0.1, 0.5])):
        assert np.array_equal(mvpois_cli.feasible_range(given).max, ranges.max)
        assert not mvpois_cli.feasible_range(given, correlation=0.9).feasible


@pytest.mark.parametrize(
    "keys",
    [
        {"rates": {"no": 0.5, "a: b": 0.5, "c": 0.5}, "correlation": -0.4, "repair": True},
        {"rates": [1, 4], "covariance": [[1], [0.6, 4]], "rows": 9, "seed": 2},
        {"rates": [3, 2] * 3, "correlation": {"ar1": 0.5}, "measure": "spearman"},
        {"rates": [3] * 501, "correlation": np.eye(501) * 0.9 + 0.1},
    ],
)
def test_saved_frozen_and_pickled_models_give_the_same_rows(keys):
    with warnings.catch_warnings(action="ignore"):
        model = Model(**keys)
        rows = model.sample(50, 1)
        model.save("plain.yaml")
        model.save("frozen.json", frozen=True)
        copies = [*map(Model.from_file, ("plain.yaml", "frozen.json"))]
    assert np.array_equal(copies[0].target, model.target) and copies[1].method == "none"
    for copy in (*copies, pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.sample(50, 1), rows)


def test_a_switch_given_as_text_means_what_it_says():
    model = Model([0])
    model.write("a.csv", 1, header="no")
    assert Path("a.csv").read_text() == "0\n"
    model.write("parts", 2, seed=1, parts=2)
    with pytest.raises(SpecError, match="different run"):
        model.write("parts", 2, seed=2, parts=2, force="false")
    model.save("s.yaml", frozen="no")
    assert Model.from_file("s.yaml").method == "exact"


def test_a_specs_file_given_as_rates_points_to_from_file():
    Model([1]).save("s.yaml")
    with pytest.raises(SpecError, match="from_file"):
        Model("s.yaml")


def test_a_tilde_is_the_home_folder(monkeypatch):
    home = Path("home").absolute()
    monkeypatch.setenv("HOME", str(home))
    model = Model([1, 2], rows=500, seed=1)
    model.write("~/a.csv"), model.write(Path("~/parts"), parts=2), model.save("~/s.yaml")
    assert {path.name for path in home.iterdir()} == {"a.csv", "parts", "s.yaml"}
    assert Model.from_file("~/s.yaml").names == mvpois_cli.fit("~/parts").names == ["x1", "x2"]
    assert mvpois_cli.verify("~/a.csv", "~/s.yaml").ok
    assert "also an input" in mvpois("generate ~/s.yaml -o ~/s.yaml --format csv", 2).stderr
    assert not Path("~").exists()
    Path("~").mkdir()
    model.write("~/b.csv")
    assert Path("~/b.csv").exists()
