"""A kernel refuses any array that it could read or write past."""

import numpy as np
import pytest

from mvpois_cli import kernels
from mvpois_cli.engine.latent.ziggurat import _ziggurat
from tests.kernels.test_twins import needs_kernels

pytestmark = needs_kernels


def calls():
    """Sound arguments, whose arrays all have sizes that something depends on."""
    zig, i4, i8 = _ziggurat(), np.int32, np.int64
    source = np.ones((3, 5), i8), zig.scales, zig.cumulative, zig.boxes
    scales = np.ones(2)
    return {
        "fill_normal": [*source, np.ones(3, i8), zig.tail_probability, np.ones(9)],
        "draw_counts": [
            *(*source, np.ones(8, i8), zig.tail_probability, 1, np.ones((2, 4)), np.eye(2)),
            *(np.ones(0, "f4"), np.full((2, 2), 8, i4), np.zeros(17, i4), np.ones(4)),
            *(np.ones(2, i4), np.ones((2, 9), i4), 0.0),
        ],
        "spread_arrivals": [
            *(np.ones(2, np.uint64), np.full((3, 2), 2, i4), np.full(2, 9, i8)),
            *(np.ones(12, i8), np.ones(12, i4)),
        ],
        "extremes": [np.ones((2, 9), i4), np.ones((2, 2), i4)],
        "run_filters": [np.ones((2, 9)), np.array([4, 5]), *np.ones((1, 2, 4)), np.eye(2), scales],
        "look_up": [
            *(np.ones((2, 9)), np.eye(2), np.ones((2, 9), "f4"), np.full((2, 2), 8, i4)),
            *(np.zeros(17, i4), np.ones(4), np.ones(2, i4), np.ones((2, 9), i4), 0.0),
        ],
        "settle": [
            *(1, 49, 8007, 12, np.ones((4, 96)), np.ones(24), np.ones((2, 9)), scales),
            *(np.ones(9), np.ones((2, 9), i4), np.ones(18, i8)),
        ],
        "format_rows": [np.ones((2, 9), i4), b",", (), 0, np.ones(80, np.uint8)],
        "score_counts": [
            *(np.ones((2, 9), i4), np.zeros(2, i4), np.full(2, 2, i4)),
            *(np.ones(4), np.ones(4, i8), np.ones((2, 9)), np.ones((2, 2))),
        ],
        "interpolate_cdf": [
            *(np.ones(9), np.ones(9, i8), np.zeros(2), np.array([[0] * 4, [2] * 4])),
            *(np.array([0, 4, 8]), np.ones(12), np.ones(9), np.ones(9)),
        ],
        "tally_residuals": [
            *(np.ones(9), np.ones(9, i8), np.zeros(9), np.ones(9), np.ones((2, 2))),
            *(np.ones(6, np.uint64), np.array([0.25, 0.5]), 0.0, 1e-6, np.ones(9), np.ones(9)),
            *(np.ones(9, np.uint8), np.ones(6), np.ones(3, i8)),
        ],
        "pack_bits": [np.ones(64, i4), 0, 4, np.ones(32, np.uint8)],
    }


@pytest.mark.parametrize("name", calls())
def test_every_array_is_checked(name):
    kernel, sound = getattr(kernels.native, name), calls()[name]
    assert kernel(*sound) >= 0
    for at, array in enumerate(sound):
        if not isinstance(array, np.ndarray) or not array.size:
            continue
        other = np.zeros(array.shape, np.float16)
        wrong = [other, array.byteswap().view(array.dtype.newbyteorder(">"))]
        wrong = [*wrong[: min(array.itemsize, 2)], array.repeat(2, -1)[..., ::2], None]
        is_free = (name, at) in (("format_rows", 0), ("extremes", 0))
        is_free |= (name, at) in (("score_counts", 0), ("score_counts", 5))
        for each in wrong + [array[..., : array.shape[-1] // 2]] * (not is_free):
            with pytest.raises((TypeError, ValueError)):
                kernel(*sound[:at], each, *sound[at + 1 :])
    written = sound[{"run_filters": 0, "look_up": 7, "draw_counts": 14}.get(name, -1)]
    written.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        kernel(*sound)


@pytest.mark.parametrize(("start", "length"), [(-1, 1), (0, -1), (3, 2), (0, 2**62), (2**62, 1)])
def test_a_cell_outside_its_pool(start, length):
    cell = np.zeros(4, np.uint8), np.array([start]), np.array([length])
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.format_rows(np.ones((1, 1), "i4"), b",", (cell,), 1, np.ones(99, "u1"))
    literals = cell[0], cell[1].repeat(2), cell[2].repeat(2)
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.format_rows(np.ones((1, 1), "i4"), b",", (), 0, np.ones(99, "u1"), literals)


def test_extremes_needs_a_count_in_each_row():
    ends = np.empty((2, 2), "i4")
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.extremes(np.ones((2, 0), "i4"), ends)
    kernels.native.extremes(np.array([[5, -(2**31), 7] * 11, [3] * 33], "i4"), ends)
    assert ends.tolist() == [[-(2**31), 7], [3, 3]]


@pytest.mark.parametrize("skipped", [-1, 4, 2**62])
def test_rows_skipped_beyond_the_first_block(skipped):
    arguments = calls()["draw_counts"]
    arguments[6] = skipped
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.draw_counts(*arguments)


@pytest.mark.parametrize(("at", "wild"), [(1, -1), (1, 2**31 - 1), (2, 0), (2, 2**63 - 1)])
def test_arrivals_with_wild_contents(at, wild):
    arguments = calls()["spread_arrivals"]
    arguments[at].flat[0] = wild
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.spread_arrivals(*arguments)


def test_contents_that_lead_outside_a_table():
    arguments = calls()["look_up"]
    arguments[4][:] = ~2
    with pytest.raises(ValueError, match="do not fit"):
        kernels.native.look_up(*arguments)
    for span in ((7, 8), (9, 8), (8, 0), (8, -8), (2**31 - 1, 8), (8, 2**31 - 1)):
        arguments = calls()["look_up"]
        arguments[3][1] = span
        with pytest.raises(ValueError, match="do not fit"):
            kernels.native.look_up(*arguments)
    arguments = calls()["look_up"]
    arguments[2][0, :4] = np.nan, np.inf, -np.inf, -1e30
    assert kernels.native.look_up(*arguments) == 0
    for sizes in ((5, -1), (4, 0), (2, 3)):
        arguments = calls()["score_counts"]
        arguments[2][:] = sizes
        with pytest.raises(ValueError, match="do not fit"):
            kernels.native.score_counts(*arguments)
    for cell in (-1, 2, -(2**31)):
        arguments = calls()["score_counts"]
        arguments[0][1, 8] = cell
        assert kernels.native.score_counts(*arguments) == 0
    arguments = calls()["settle"]
    arguments[6][0, :3] = arguments[8][3:6] = np.nan, np.inf, -1e300
    assert kernels.native.settle(*arguments) <= 18


@pytest.mark.parametrize("name", ["interpolate_cdf", "tally_residuals"])
def test_residuals_with_wild_contents(name):
    kernel = getattr(kernels.native, name)
    for wild in (-1, 12, 2**63 - 1, -(2**63)):
        for at in (1, 4) if name == "interpolate_cdf" else (1,):
            arguments = calls()[name]
            arguments[at][1] = wild
            with pytest.raises(ValueError, match="do not fit"):
                kernel(*arguments)
    for wild in (np.nan, np.inf, -np.inf, -1e300, 1e300):
        for at in (0, 2):
            arguments = calls()[name]
            arguments[at][:] = wild
            assert 0 <= kernel(*arguments) <= 9
