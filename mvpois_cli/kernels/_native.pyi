from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpois_cli.arrays import Counts, Floats, Indices

def instructions(allow_avx2: bool = ..., /) -> str: ...
def fill_normal(
    entropy: Indices,
    scales: Floats,
    cumulative: Floats,
    boxes: Floats,
    scratch: Indices,
    tail_probability: float,
    out: Floats,
    /,
) -> int: ...
def draw_counts(
    entropy: Indices,
    scales: Floats,
    cumulative: Floats,
    boxes: Floats,
    scratch: Indices,
    tail_probability: float,
    skipped: int,
    z: Floats,
    root: Floats,
    rough: NDArray[np.float32],
    spans: Counts,
    guide: Counts,
    keys: Floats,
    values: Counts,
    out: Counts,
    max_error: float,
    /,
) -> int: ...
def run_filters(
    values: Floats, lengths: Indices, states: Floats, coefficients: Floats, scales: Floats, /
) -> None: ...
def look_up(
    z: Floats,
    root: Floats,
    rough: NDArray[np.float32],
    spans: Counts,
    guide: Counts,
    keys: Floats,
    values: Counts,
    out: Counts,
    max_error: float,
    /,
) -> int: ...
def settle(
    per_z: int,
    shift: int,
    origin: int,
    columns: int,
    coefficients: Floats,
    widths: Floats,
    z: Floats,
    bases: Floats,
    factors: Floats,
    out: Counts,
    places: Indices,
    /,
) -> int: ...
def format_rows(
    counts: Counts,
    separator: bytes,
    cells: Sequence[tuple[NDArray[Any], ...]],
    before: int,
    out: NDArray[Any],
    literals: tuple[NDArray[Any], ...] | None = None,
    /,
) -> int: ...
def pack_bits(values: Counts, least: int, width: int, out: memoryview, /) -> None: ...
def extremes(numbers: Counts, ends: Counts, /) -> int: ...
def score_counts(
    cells: Counts,
    least: Counts,
    sizes: Counts,
    scores: Floats,
    histograms: Indices,
    scored: Floats,
    products: Floats,
    /,
) -> int: ...
def interpolate_cdf(
    counts: Floats,
    rows: Indices,
    positions: Floats,
    spans: Indices,
    origins: Indices,
    table: Floats,
    low: Floats,
    high: Floats,
    /,
) -> int: ...
def tally_residuals(
    counts: Floats,
    rows: Indices,
    low: Floats,
    high: Floats,
    moments: Floats,
    stream: NDArray[np.uint64],
    edges: Floats,
    origin: float,
    rarity: float,
    residuals: Floats,
    scores: Floats,
    varies: NDArray[np.uint8],
    sums: Floats,
    frequencies: Indices,
    /,
) -> int: ...
def spread_arrivals(
    keys: NDArray[np.uint64], counts: Counts, widths: Indices, offsets: Indices, columns: Counts, /
) -> int: ...
