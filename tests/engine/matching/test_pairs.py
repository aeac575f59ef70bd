import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mvpois_cli import InfeasibleError, Model
from mvpois_cli.engine.matching.curves import Curves
from tests import oracle
from tests.helpers import ROOT

_lines = (ROOT / "tests/data/poisson_pairs.csv").read_text().splitlines()
REFERENCE = [{k: float(v) for k, v in row.items()} for row in csv.DictReader(_lines[2:])]
RATES = st.floats(-6, 2.7).map(lambda exponent: 10**exponent)
NEAR_ONE = st.floats(-10, -1).map(lambda exponent: 1 - 10**exponent)


def promised(latent):
    return 1e-9 if abs(latent) <= 0.99 else 1e-6


@pytest.mark.parametrize(
    "row", REFERENCE, ids=lambda r: f"{r['rate_a']},{r['rate_b']},{r['target']}"
)
def test_reference_pairs(row):
    rates, target = [row["rate_a"], row["rate_b"]], row["target"]
    exact, paper, none = (Model(rates, target, method=m) for m in ("exact", "exponential", "none"))
    assert exact.spec.pairs.range_of(0, 1) == pytest.approx((row["min"], row["max"]), abs=1e-9)
    assert exact.latent[0, 1] == pytest.approx(row["latent_exact"], abs=1e-8)
    assert paper.latent[0, 1] == pytest.approx(row["latent_exponential"], abs=1e-9)
    assert paper.achieved[0, 1] == pytest.approx(row["achieved_exponential"], abs=1e-9)
    assert none.achieved[0, 1] == pytest.approx(row["achieved_none"], abs=1e-9)
    assert none.max_error == pytest.approx(abs(row["achieved_none"] - target), abs=1e-9)


@pytest.mark.parametrize(
    ("rates", "target", "latent"),
    [
        ([0.1, 0.1], 0.5, 0.76437582),
        ([0.5, 0.5], 0.5, 0.61812641),
        ([0.9, 0.9], -0.6, -0.81487121),
        ([2, 2], 0.4, 0.42703855),
        ([5, 10], -0.4, -0.41025532),
    ],
)
def test_agrees_with_genord(rates, target, latent):
    """Values from `ordcont` in the R package GenOrd 1.4."""
    assert Model(rates, target).latent[0, 1] == pytest.approx(latent, abs=3e-8)


@settings(max_examples=250)
@given(
    RATES,
    st.none() | RATES,
    st.floats(0, 1) | NEAR_ONE,
    st.sampled_from([-1, 1]),
    st.sampled_from(["pearson", "spearman"]),
)
def test_any_feasible_target_is_met(rate_a, rate_b, share, sign, measure):
    rates = [rate_a, rate_b or rate_a]
    a, b = map(oracle.poisson, rates)
    bound = oracle.correlation(a, b, sign, measure)
    target = float(np.clip(share * bound, -1, 1))
    model = Model(rates, target, measure=measure)
    latent = model.latent[0, 1]
    true = oracle.correlation(a, b, latent, measure)
    assert model.spec.pairs.range_of(0, 1)[sign > 0] == pytest.approx(bound, abs=1e-9)
    assert true == pytest.approx(target, abs=promised(latent))
    assert model.achieved[0, 1] == pytest.approx(true, abs=promised(latent))


HARD = {
    "large rate": (3e5, lambda: oracle.poisson(3e5)),
    "heavy tail": (
        {"family": "negbin", "rate": 300, "size": 0.3},
        lambda: oracle.from_scipy(stats.nbinom(0.3, 0.3 / 300.3)),
    ),
    "distant zero": (
        {"rate": 2e5, "zero_inflation": 0.6},
        lambda: oracle.zero_inflated(oracle.poisson(2e5), 0.6),
    ),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("latent", [-0.99999, -0.6, 0.98, 0.999, 0.9999999])
def test_crowded_thresholds(name, latent):
    entry, distribution = HARD[name]
    a, b = distribution(), oracle.poisson(0.5)
    target = oracle.correlation(a, b, latent)
    found = Model([entry, 0.5], target).latent[0, 1]
    assert oracle.correlation(a, b, found) == pytest.approx(target, abs=promised(found))


@pytest.mark.parametrize("method", ["exact", "exponential"])
@pytest.mark.parametrize("target", [-0.999999, 0.3, 1])
def test_largest_rate(method, target):
    """Such counts are normal but for a variance of 1/12 and a skewness of 3e-5."""
    assert Model([1e9, 1e9], target, method=method).latent[0, 1] == pytest.approx(target, abs=1e-9)


@pytest.mark.parametrize("method", ["exact", "exponential"])
def test_a_target_within_1e9_of_its_bound_is_on_it(method):
    for target in (-0.5 + 9e-10, -0.5, -0.5 - 9e-10):
        assert Model([0.5, 0.5], target, method=method).latent[0, 1] == -1
    with pytest.raises(InfeasibleError):
        Model([0.5, 0.5], -0.5 - 2e-9, method=method)


def test_on_the_lower_bound_no_row_has_both_counts_positive():
    counts = Model([0.5, 0.5], -0.5).sample(200_000, 1)
    assert counts.any(axis=0).all() and not counts.all(axis=1).any()


def test_pairs_that_share_rates_and_target_are_solved_once(monkeypatch):
    solved, solve = [], Curves.solve

    def counting(self, a, b, target):
        solved.append(len(a))
        return solve(self, a, b, target)

    monkeypatch.setattr(Curves, "solve", counting)
    Model([2, 7] * 100, 0.3)
    assert solved == [3]


def test_wide_matrix_agrees_pair_by_pair():
    rates = np.linspace(0.5, 60, 700)
    model = Model(rates, {"ar1": -0.4})
    for i, j in [(0, 1), (373, 375), (698, 699), (500, 510)]:
        true = oracle.correlation(*map(oracle.poisson, rates[[i, j]]), model.latent[j, i])
        assert true == pytest.approx((-0.4) ** (j - i), abs=1e-9)
    assert np.array_equal(model.latent, model.latent.T)
