import numpy as np
import pytest
from scipy import stats

from mvpois_cli import Model
from mvpois_cli.engine.matching.extremes import Extremes
from mvpois_cli.engine.matching.smoothing import Smoothing
from tests import oracle

COLUMNS = [
    (0.5, lambda: oracle.poisson(0.5)),
    (1e-9, lambda: oracle.poisson(1e-9)),
    (300, lambda: oracle.poisson(300)),
    (
        {"family": "negbin", "rate": 3, "size": 0.2},
        lambda: oracle.from_scipy(stats.nbinom(0.2, 0.2 / 3.2)),
    ),
    ({"rate": 50, "zero_inflation": 0.6}, lambda: oracle.zero_inflated(oracle.poisson(50), 0.6)),
]


@pytest.fixture
def summed(monkeypatch):
    """The number of pairs in each sum over neighbouring steps."""
    sizes, near = [], Extremes.near

    def counting(self, a, b, rho):
        sizes.append(len(a))
        return near(self, a, b, rho)

    monkeypatch.setattr(Extremes, "near", counting)
    return sizes


@pytest.mark.parametrize("latent", [0.993, -0.998, 0.9999, -0.99999, 0.999999])
def test_blurred_steps_give_the_double_sum_and_its_slope(latent):
    marginals = Model([entry for entry, _ in COLUMNS]).spec.pairs.marginals
    smoothing = Smoothing([m.steps(m.scores("pearson")) for m in marginals])
    a, b = np.array([(0, 0), (0, 2), (1, 1), (1, 3), (2, 3), (3, 4), (4, 4)]).T
    value, slope = smoothing.near(a, b, np.full(len(a), latent))
    tables, step = [table() for _, table in COLUMNS], (1 - abs(latent)) / 100

    def true(rho):
        return np.array([oracle.correlation(tables[i], tables[j], rho) for i, j in np.c_[a, b]])

    assert value == pytest.approx(true(latent), abs=1e-9)
    change = (true(latent + step) - true(latent - step)) / (2 * step)
    assert slope == pytest.approx(change, rel=1e-3, abs=1e-4)


def test_large_rates_near_one_are_summed_by_column_not_by_pair(summed):
    rates = np.linspace(200, 900, 40)
    model = Model(rates, 0.998)
    assert sum(summed) < 40 * 39 / 2 / 3
    for i, j in [(0, 1), (0, 39), (20, 21)]:
        true = oracle.correlation(*map(oracle.poisson, rates[[i, j]]), model.latent[i, j])
        assert (true, model.achieved[i, j]) == pytest.approx((0.998, 0.998), abs=1e-9)


def test_a_pair_has_the_same_latent_value_alone_as_among_many():
    rates = np.linspace(100, 600, 30)
    latent = Model(rates, 0.998).latent
    for i, j in [(0, 1), (2, 29), (5, 6), (20, 21)]:
        assert latent[i, j] == pytest.approx(Model(rates[[i, j]], 0.998).latent[0, 1], abs=1e-14)


def test_heavy_tails_near_one_are_not_summed_again_and_again(summed):
    rates = [{"family": "negbin", "rate": rate, "size": 0.2} for rate in (200, 300, 500)]
    curves = Model(rates).spec.pairs.curves
    for latent in np.linspace(0.9991, 0.9997, 20):
        curves.evaluate(np.array([0, 0, 1]), np.array([1, 2, 2]), np.full(3, latent))
    assert sum(summed) <= 6
