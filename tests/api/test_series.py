"""A design from its spec to its rows, by every way there is to get them."""

import datetime
import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mvpois_cli import Model, MvpoisWarning, SpecError
from tests import oracle
from tests.helpers import ROOT, footer, mvpois, mvpois_json, write

ARRIVALS = ROOT / "configs/arrivals.yaml"
EXPOSED = {"design": [{"e": 0.2}, {"e": 1}, {"e": 5}], "effects": [{"exposure": "e"}]}


def alike(frame):
    texts = frame.select_dtypes(exclude="number").columns
    return frame.astype(dict.fromkeys(texts, str))


def test_the_reference_design():
    model = Model([0.5, 2], 0.4, **EXPOSED)
    assert model.latent[0, 1] == pytest.approx(0.49819144, abs=1e-7)
    found = model.by_row.min[0, 1], model.by_row.max[0, 1]
    assert found == pytest.approx((0.29861772, 0.48229616), abs=1e-7)
    counts = model.sample(300_000, 1).reshape(-1, 3, 2)
    for row, (exposure, expected) in enumerate([(0.2, 0.2986), (1, 0.4191), (5, 0.4823)]):
        x, y = counts[:, row].T
        assert oracle.fit_p_value(y, oracle.poisson(2 * exposure)) > 1e-4
        assert abs(np.corrcoef(x, y)[0, 1] - expected) < 4.5 * oracle.correlation_error(x, y)


@pytest.mark.parametrize(
    ("entry", "doubled"),
    [
        (3, 6),
        ({"family": "negbin", "rate": 3, "size": 2}, {"rate": 6}),
        ({"family": "negbin", "rate": 3, "variance": 9}, {"rate": 6, "variance": 18}),
        (
            {"family": "genpois", "rate": 3, "variance": 6, "zero_inflation": 0.2},
            {"rate": 6, "variance": 12},
        ),
    ],
)
def test_a_row_has_the_counts_of_a_plain_spec_at_its_rate(entry, doubled):
    doubled = entry | doubled if isinstance(entry, dict) else doubled
    effect = {"by": "g", "factor": [1, 2], "columns": ["x1"]}
    keys = {"correlation": 0.5, "method": "none"}
    model = Model([entry, 4], groups={"g": 2}, effects=[effect], **keys)
    counts = model.sample(50_000, 1)
    for row, own in enumerate((entry, doubled)):
        assert np.array_equal(counts[row::2], Model([own, 4], **keys).sample(50_000, 1)[row::2])
    model.write("a.parquet", 100, 1)
    assert np.array_equal(Model(**footer("a.parquet")["spec"]).sample(100, 1), counts[:100])


def test_every_way_gives_the_same_rows():
    model = Model.from_file(ARRIVALS, replicates=150)
    frame = model.frame()
    assert list(frame) == [
        *("replicate", "site", "date", "flu", "asthma", "injury"),
        *("flu_mean", "asthma_mean", "injury_mean", "outbreak"),
    ]
    assert len(frame) == 150 * 2 * 731 and frame.outbreak.sum() == 150 * 5
    assert np.array_equal(model.sample(), frame[model.names])
    mvpois(f"generate {ARRIVALS} --replicates 150 --parts 3 --threads 1 --batch-rows 9999 -o d")
    model.write("a.csv.gz")
    mvpois(f"correct {ARRIVALS} --replicates 150 -o frozen.json")
    record = footer(min(Path("d").glob("*.parquet")))
    expected = alike(frame)
    for other in (
        pd.read_parquet("d"),
        pd.read_csv("a.csv.gz"),
        model.batches(batch_rows=7777).read_pandas(),
        pickle.loads(pickle.dumps(model)).frame(),
        Model.from_file("frozen.json").frame(),
        Model(**record["spec"]).frame(record["rows"], record["seed"]),
    ):
        pd.testing.assert_frame_equal(alike(other), expected, check_dtype=False, rtol=1e-14)
    assert Model.from_file(ARRIVALS, replicates=2).frame().equals(frame[: 2 * 2 * 731])
    assert Model.from_file(ARRIVALS, replicates=1).frame(800).equals(frame[:800])


def test_the_long_form_is_the_wide_one_stacked():
    wide, long = (Model.from_file(ARRIVALS, long=long).frame() for long in (False, True))
    assert list(long) == ["replicate", "site", "date", "series", "count", "mean", "outbreak"]
    for name, rows in long.groupby("series", observed=True):
        assert np.array_equal(rows[["count", "mean"]], wide[[name, f"{name}_mean"]])
        assert np.array_equal(rows.date, wide.date) and np.array_equal(rows.site, wide.site)
        assert np.array_equal(rows.outbreak, wide.outbreak * (name == "flu"))


def test_an_axis_without_an_end_is_as_long_as_the_rows():
    keys = {"rates": [1, 2], "correlation": 0.4, "effects": [{"trend": 0.01}]}
    waiting = Model(time={"start": datetime.date(2024, 1, 1)}, **keys)
    for rows, end in ((31, "2024-01-31"), (366, "2024-12-31")):
        ended = Model(start="2024-01-01", end=end, **keys)
        assert waiting.frame(rows, 1).equals(ended.frame(seed=1))
        assert Model(start="2024-01-01", rows=9, **keys).frame(rows, 1).equals(ended.frame(seed=1))
    assert waiting.frame(0, 1).shape == (0, 3)
    with pytest.raises(SpecError, match="rows"):
        _ = waiting.latent
    mvpois("generate --rates 5 --start 1 -n 1e12 --seed 1 --parts 1000000 --part 0 -o d")
    assert pd.read_parquet("d").t.iloc[-1] == 10**6


def test_the_fingerprint_covers_a_designs_content_and_not_its_path():
    os.mkdir("sub")
    spec = "rates: [1]\ndesign: d.csv\neffects: [{exposure: e}]\nseed: 1"
    for folder in (".", "sub"):
        write(f"{folder}/d.csv", "e\n1\n2\n")
    mvpois(f"generate {write('sub/s.yaml', spec)} --parts 2 --part 0 -o out")
    assert "1 part" in mvpois("generate sub/s.yaml --design d.csv --parts 2 -o out").stderr
    write("sub/d.csv", "e\n1\n3\n")
    assert "different run" in mvpois("generate sub/s.yaml --corr 0 --parts 2 -o out", 2).stderr


def test_a_large_design_is_frozen_beside_its_spec_and_leaves_a_digest():
    design = pd.DataFrame({"e": np.random.default_rng(1).lognormal(size=120_000)})
    model = Model([1, 3], 0.3, design=design, effects=[{"exposure": "e"}], seed=1)
    model.save("f.yaml", frozen=True)
    assert Model.from_file("f.yaml").frame().equals(model.frame())
    model.write("a.parquet")
    assert list(footer("a.parquet")["spec"]["design"]) == ["sha256"]


def test_the_commands_show_lags_and_single_rows():
    found = mvpois_json(f"correct {ARRIVALS} --plot c.png")
    assert np.allclose(found["autocorrelation"]["achieved"], [[0.5], [0.3], [0.1]], 0, 1e-6)
    assert found["by_row"]["min"][0][1] < 0.3 < found["by_row"]["max"][0][1]
    assert len(mvpois_json(f"feasible-range {ARRIVALS}")["autocorrelation"]["min"]) == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": {"start": 1, "end": 5}, "rows": 6}, "replicates"),
        ({"groups": {"replicate": 2}, "replicates": 2}, "named 'replicate'"),
        ({"names": ["a", "a_mean"], "truth": True}, "named 'a_mean'"),
        ({"groups": {"count": 2}, "long": True}, "named 'count'"),
        ({"rates": [{"family": "binomial", "trials": 1, "prob": 0.5}]} | EXPOSED, "`columns`"),
        ({"covariance": [[1], [0.3, 2]]} | EXPOSED, "key correlation"),
        ({"rates": [{"family": "negbin", "rate": 1e8, "size": 1}]} | EXPOSED, "row 3"),
        ({"replicates": 0}, "replicates is 0"),
    ],
)
def test_bad_specs(keys, message):
    with pytest.raises(SpecError, match=message):
        Model(**{"rates": [1, 2]} | keys)


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
def test_whole_reals_stay_reals_in_a_saved_spec(name):
    design = pd.DataFrame({"dose": [1.0, 2.0], "beds": [1, 2]})
    Model([3], design=design, groups={"arm": [0.0, 1e16]}).save(name)
    frame = Model.from_file(name).frame(seed=1)
    assert frame.dtypes[:3].tolist() == [float, float, np.int64]


def test_a_step_may_be_a_timedelta():
    start, step = datetime.datetime(2024, 1, 1), datetime.timedelta(minutes=90)
    frame = Model([3], start=start, step=step).frame(2, seed=1)
    assert frame.time.tolist() == [start, start + step]
    with pytest.raises(SpecError, match="time's step is"):
        Model([3], start=start, step=-step)


def test_a_frozen_axis_without_an_end_warns_of_another_length():
    Model([0.1, 0.5], 0.3, start=1, rows=30, effect={"trend": 0.02}).save("f.yaml", frozen=True)
    with warnings.catch_warnings(action="error"):
        same = Model.from_file("f.yaml", rows=30)
    with pytest.warns(MvpoisWarning, match="axis of 30 rows, so over 300"):
        assert Model.from_file("f.yaml", rows=300).achieved[0, 1] > 0.35
    with pytest.warns(MvpoisWarning, match="axis of 30 rows, so over 300"):
        same.sample(300, seed=1)
