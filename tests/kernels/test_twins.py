"""Each kernel against its NumPy twin, under every set of instructions."""

import os
import shutil
import sysconfig
from statistics import NormalDist

import numpy as np
import pytest

from mvpois_cli import Model, kernels, verify
from mvpois_cli.engine.distributions.marginal import Marginal
from mvpois_cli.engine.latent import ziggurat
from mvpois_cli.engine.latent.independent import IndependentNormals
from mvpois_cli.engine.latent.recursion import run_filters
from mvpois_cli.engine.latent.ziggurat import fill_normal
from mvpois_cli.engine.sampling.arrivals import arrival_offsets
from mvpois_cli.engine.sampling.guide_table import GuideTable
from mvpois_cli.engine.sampling.lookup import Lookup
from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.output.formats import spans, text
from tests.output.formats.schemas import encoder_for, with_counts

COMPILER = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
HAS_COMPILER = COMPILER != "false" and bool(shutil.which(COMPILER))
needs_kernels = pytest.mark.skipif(not (HAS_COMPILER or kernels.native), reason="no C compiler")
pytestmark = needs_kernels
FAMILIES = [
    *(0, 1e-4, 0.5, 40, 1e5),
    {"family": "negbin", "rate": 30, "size": 0.1},
    {"family": "genpois", "rate": 9, "variance": 30, "zero_inflation": 0.2},
]


@pytest.fixture
def agree(monkeypatch):
    def check(work):
        monkeypatch.setattr(kernels, "compiled", False)
        expected = work()
        monkeypatch.setattr(kernels, "compiled", True)
        for wide in (False, True):
            kernels.native.instructions(wide)
            np.testing.assert_equal(work(), expected)

    return check


def test_a_compiler_means_that_the_kernels_were_built():
    assert kernels.native, f"{COMPILER} is here, but the kernels are not: pip install -v -e ."


@pytest.mark.parametrize("size", [0, 1, 700, 40_961, 2**20])
def test_normals_to_the_last_bit(agree, size):
    """Among these seeds are tails, and leftovers that need a second round."""

    def work():
        out = np.empty((40 if size < 10**5 else 4) * size)
        keys = [(key,) for key in range(40 if size < 10**5 else 4)]
        fill_normal(1, keys, out, np.empty(len(out), np.int64))
        return out.view(np.int64)

    agree(work)


@pytest.mark.parametrize("seed", [0, 2**32 - 1, 2**32, 2**63 + 5, 2**127, 2**200 + 1])
@pytest.mark.parametrize("key", [(0,), (2**32,), (2**70, 0, 3), (2, 0, 7, 0, 2**32 - 1)])
def test_seeding_is_that_of_numpy(agree, seed, key):
    def work():
        fill_normal(seed, [key], out := np.empty(9), np.empty(9, np.int64))
        return out

    agree(work)


def test_lookups_on_and_beside_every_threshold(agree):
    columns = Model([*FAMILIES, 1e9, {"family": "binomial", "trials": 1, "prob": 0.5}]).spec.columns
    z = np.random.default_rng(1).normal(size=(len(columns.names), 30_011)) * 3
    for j, row in enumerate(z):
        steps = columns.marginal(j).thresholds
        steps = steps[:: len(steps) // 5000 + 1]
        edges = [steps, np.nextafter(steps, 99), np.nextafter(steps, -99), [-8, 8, -40, 40, 0]]
        row[: 3 * len(steps) + 5] = np.concatenate(edges)
    tables = GuideTable(columns.marginals, columns.kinds)

    def work():
        out = np.zeros((len(z), 40_000), np.int32)
        tables.lookup(z[:, 1:], out[:, 5:30_015])
        return out

    agree(work)


@pytest.mark.parametrize(
    ("width", "gap"), [(3, 0), (3, 2e-8), (32, -1e-7), (200, 0), (200, 1e-9), (200, -3e-7)]
)
def test_a_shortcut_gives_way_where_rounding_could_matter(agree, monkeypatch, width, gap):
    monkeypatch.setattr(kernels, "compiled", True)
    model = Model(np.linspace(20, 90, width), 0.5)
    normals = IndependentNormals(model.sampler._normals.root)
    rows = range(normals.block_rows - 30, normals.block_rows + 20)
    z = np.hstack([piece.copy() for piece in normals.pieces(1, rows)])
    marginals = [Marginal.of(each.family) for each in model.spec.columns.marginals]
    for marginal, own in zip(marginals, z, strict=True):
        for normal in own[25:35]:  # in both blocks
            marginal.thresholds[np.abs(marginal.thresholds - normal).argmin()] = normal + gap
    lookup = Lookup(marginals, np.arange(width))
    assert lookup.mixes_in_single
    sampler = Sampler(normals, lookup)
    agree(lambda: sampler.draw(1, rows))


@pytest.mark.parametrize(("start", "stop"), [(0, 1), (5, 2**15), (2**15 - 1, 9 * 2**15 + 1)])
def test_many_blocks_in_one_call(agree, monkeypatch, start, stop):
    monkeypatch.setattr(kernels, "compiled", True)
    sampler = Model(np.geomspace(0.1, 1000, 10), 0.2).sampler
    agree(lambda: sampler.draw(3, range(start, stop)))


@pytest.mark.parametrize("tail_probability", [1e-5, 1e-12, 1e-25])
def test_tails_further_out_than_a_seed_would_reach(agree, monkeypatch, tail_probability):
    changed = ziggurat._ziggurat()._replace(tail_probability=tail_probability)
    monkeypatch.setattr(ziggurat, "_ziggurat", lambda: changed)

    def work():
        fill_normal(1, [(0,)], out := np.empty(2**20), np.empty(2**20, np.int64))
        assert np.abs(out).max() > -NormalDist().inv_cdf(tail_probability)
        return out

    agree(work)


@pytest.mark.parametrize("ticks", [1, 7, 900 * 10**6, 2**55])
def test_arrivals_with_ties_and_without(agree, ticks):
    random = np.random.default_rng(ticks)
    counts = random.poisson(np.geomspace(0.01, 20_000, 40), (3, 40)).astype(np.int32)
    widths = random.integers(ticks, 2 * ticks, 40)
    agree(lambda: arrival_offsets(5, np.arange(40) * 3, counts, widths))


@pytest.mark.parametrize("width", [1, 4, 7])
@pytest.mark.parametrize("order", [1, 2, 4, 7, 8, 9, 200, 256])
def test_filters_to_the_last_bit(agree, width, order):
    random, lengths = np.random.default_rng(width), [1, 300, 4, 4, 77]
    coefficients = random.normal(size=(3, order)) / order / 3
    coefficients[1, order // 2 :] = 0
    kinds, scales = np.arange(width) % 3, np.array([0.7, 0.6 if order > 1 else 1, 0.1])
    values, states = random.normal(size=(width, 400)), random.normal(size=(width, 5, order))
    states *= coefficients[kinds, None] != 0

    def work():
        out, last = values.copy(), states.copy()
        run_filters(out, lengths, last, kinds, coefficients, scales)
        return out, last

    agree(work)


@pytest.mark.parametrize("width", [1, 3, 17, 5000])
@pytest.mark.parametrize("sides", [(0, 0), (2, 0), (1, 2)])
def test_text(agree, width, sides):
    random, rows = np.random.default_rng(width), 20_000 // width
    counts = (2.0 ** random.uniform(-1, 31, (width, rows + 3))).astype(np.int32)[:, 3:]
    counts.flat[:6] = 0, 9999, 10_000, 100_000_000, 100_000_001, 2**31 - 1
    pool = spans.spans_of(["", "é", "x" * 16, "y" * 40, "2024-01-01"])
    cells = [[pool.picked(random.integers(5, size=rows)) for _ in range(n)] for n in sides]
    agree(lambda: text.encode_rows(counts, "\t", *cells).tobytes())
    literals = pool.picked(random.integers(5, size=width + 1))
    agree(lambda: text.encode_rows(counts, ",", *cells, literals).tobytes())


@pytest.mark.parametrize("rows", [1, 9, 1003, 300_001])
def test_parquet_pages(agree, rows):
    spreads = np.array([1, 2, 3, 16, 17, 256, 257, 65_536, 10**9])[:, None]
    counts = (np.random.default_rng(rows).integers(spreads, size=(9, rows)) + 70_001).astype("i4")
    schema = with_counts("abcdefghi")
    encoder = encoder_for("a.parquet", schema, rows, compression="none")
    agree(lambda: encoder.encode([schema.batch(0, counts)], rows))


@pytest.mark.parametrize(
    "keys",
    [
        {"rates": FAMILIES[1:], "correlation": 0.3, "method": "none"},
        {"rates": [*np.geomspace(0.01, 300, 299), 1e4], "correlation": 0.4, "method": "none"},
        {"rates": [3] * 4, "correlation": 1},
        {"rates": [30] * 200, "correlation": 1},
        {"rates": [1e9, 3e8, 2], "correlation": 0.3, "method": "none"},
        {
            "rates": np.linspace(50, 900, 200),
            "correlation": np.corrcoef(np.random.default_rng(1).normal(size=(200, 300))),
            "method": "none",
        },
        {"rates": np.linspace(1, 90, 140), "correlation": {"ar1": 0.6}},
        {"rates": [2, 9, 50], "correlation": 0.2, "autocorrelation": {"x1": [0.5, 0.4], "x3": 0.2}},
        {"rates": [0.5, 4], "autocorrelation": 0.999},
        {
            "rates": [*FAMILIES, 7],
            "design": {"e": np.append(0, np.geomspace(1e-9, 1e3, 9000))},
            "effects": [{"exposure": "e", "columns": [f"x{j}" for j in range(1, 8)]}],
        },
    ],
)
def test_whole_models(agree, keys):
    agree(lambda: [Model(**keys).sample(rows, seed) for rows, seed in ((20, 1), (40_000, 2))])


@pytest.mark.parametrize("kind", ["i4", "i8"])
@pytest.mark.parametrize("stray", [3, -1, 2**31 - 1, 2**32 + 3])
@pytest.mark.parametrize("order", [3, 16, 17])
def test_verify(agree, stray, kind, order):
    model = Model([0.5, 4, 900, *range(1, order - 2)], 0.3)
    frame = model.frame(5003, 1).astype(kind)
    frame.iloc[4000, 1] = min(stray, np.iinfo(kind).max)
    kept = frame if stray == 3 else frame.drop(4000)

    def verdict():
        found = verify(frame, model).to_dict()
        # The sums are added in another order, so they are held to NumPy's within rounding.
        observed = [pair.pop("observed") for pair in found["pairs"]]
        expected = np.corrcoef(kept.T)[np.triu_indices(order, 1)]
        assert observed == pytest.approx(expected, abs=1e-13)
        return found

    agree(verdict)
