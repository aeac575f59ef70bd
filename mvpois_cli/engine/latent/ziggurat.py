"""Standard normals from a bit generator's raw output, by the ziggurat method.

NumPy promises to keep a bit generator's stream but not that of `standard_normal`, and a seed's
rows must never change. This is also the faster of the two.

The layers lie wholly under the density, as in McFarland's modified ziggurat, so a draw that lands
on one needs no test. The few slots left over stand for the area between the layers and the
density, which is sampled exactly by rejection.

One rejection decided differently would shift every later one in its block. So all that decides
them is built from operations that IEEE 754 rounds alike on every machine.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mvpois_cli import kernels
from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.distributions import gaussian

# A draw's low 11 bits pick the slot. Its top 53 bits, with their sign, are the position.
_SLOTS = 2048
_TAYLOR = [1 / math.factorial(n) for n in range(10, -1, -1)]

_SEED_WORDS = 4  # to which `SeedSequence` pads a seed that has a key after it

Key = tuple[int, ...]
# Each key's seed words, the ziggurat's three tables, scratch space, and the tail's probability.
KernelSource = tuple[Indices, Floats, Floats, Floats, Indices, float]
_Real = TypeVar("_Real", float, Floats)


class _Ziggurat(NamedTuple):
    """Layers of equal area under exp(-x^2 / 2), and boxes around what they leave.

    Box 0 stands for the tail; the others cover the layers' right ends and the cap.
    """

    layers: int
    scales: Floats
    cumulative: Floats
    boxes: Floats  # a row each for left, width, bottom and height
    tail_probability: float


def fill_normal(seed: int, keys: Sequence[Key], out: Floats, scratch: Indices) -> None:
    """Fill an equal part of the flat array `out` for each key. `scratch` is int64, for one part.

    A part's bits are those of `SFC64(SeedSequence(seed, spawn_key=key))`. The keys have the same
    number of 32-bit words.
    """
    if kernels.compiled:
        kernels.native.fill_normal(*kernel_source(seed, keys, scratch), out)
        return
    for key, part in zip(keys, out.reshape(len(keys), -1), strict=True):
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))
        _fill(bits, part, scratch[: len(part)])


def prepare_ziggurat() -> None:
    """Build the layers now. Threads that met them first would each build their own."""
    _ziggurat()


def kernel_source(seed: int, keys: Sequence[Key], scratch: Indices) -> KernelSource:
    """What a kernel takes to draw the normals of `fill_normal`."""
    ziggurat, first = _ziggurat(), _seed_words(seed)
    words = [first + (key if max(key) < 2**32 else _words(key)) for key in keys]
    tables = ziggurat.scales, ziggurat.cumulative, ziggurat.boxes
    return np.array(words, np.int64), *tables, scratch, ziggurat.tail_probability


@functools.lru_cache(maxsize=1)
def _seed_words(seed: int) -> Key:
    words = _words((seed,))
    return words + (0,) * (_SEED_WORDS - len(words))


def _words(numbers: Key) -> Key:
    """Each number in words of 32 bits, lowest first, as `SeedSequence` splits it."""
    return tuple(
        n >> at & 2**32 - 1 for n in map(int, numbers) for at in range(0, n.bit_length() or 1, 32)
    )


def _fill(bits: "np.random.BitGenerator", out: Floats, scratch: Indices) -> None:
    ziggurat = _ziggurat()
    draws = bits.random_raw(len(out)).view(np.int64)
    np.bitwise_and(draws, _SLOTS - 1, out=scratch)
    leftover = np.flatnonzero(scratch >= ziggurat.layers)
    ziggurat.scales.take(scratch, out=out, mode="wrap")
    positions = scratch.view(np.float64)
    np.copyto(positions, draws)
    out *= positions
    out[leftover] = np.copysign(_leftovers(bits, len(leftover)), positions[leftover])


def _leftovers(bits: "np.random.BitGenerator", count: int) -> Floats:
    """Draw from the area that the layers miss. About half of the proposals are accepted."""
    ziggurat = _ziggurat()
    found = np.empty(0)
    while len(found) < count:
        raw = bits.random_raw((3, 2 * (count - len(found)) + 64))
        pick, across, up = ((raw >> np.uint64(12)) + 0.5) * 2.0**-52
        box = ziggurat.cumulative.searchsorted(pick)
        left, width, bottom, height = ziggurat.boxes.take(box, axis=1)
        x = left + across * width
        accepted = bottom + up * height < _density(x)
        tail = box == 0
        x[tail] = _tail(across[tail])
        found = np.append(found, x[accepted])
    return found[:count]


def _tail(shares: Floats) -> Floats:
    return -gaussian.quantile(shares * _ziggurat().tail_probability)


@functools.cache
def _ziggurat() -> _Ziggurat:
    area = math.sqrt(math.pi / 2) / _SLOTS
    ends, tops = [], [0.0]
    end = _layer_end(area, 0.0, 4.0)
    while end:
        ends.append(end)
        tops.append(tops[-1] + area / end)
        end = _layer_end(area, tops[-1], end)

    x, y = np.array([*ends, 0.0]), np.array([*tops[1:], 1.0])
    boxes = np.zeros((4, len(x)))  # the tail's box of zeros accepts every proposal
    boxes[:, 1:] = x[1:], -np.diff(x), y[:-1], np.diff(y)
    tail_probability = round(math.erfc(ends[0] / math.sqrt(2)) / 2, 16)  # 12 digits
    areas = boxes[1] * boxes[3]
    areas[0] = math.sqrt(2 * math.pi) * tail_probability
    cumulative = areas.cumsum()
    scales = np.append(ends, np.zeros(_SLOTS - len(ends))) * 2.0**-63
    return _Ziggurat(len(ends), scales, cumulative / cumulative[-1], boxes, tail_probability)


def _layer_end(area: float, bottom: float, x: float) -> float:
    """Where the widest layer of this area on top of `bottom` meets the density; 0 if none fits."""
    for _ in range(100):
        density = _density(x)
        slope = density * (1 - x * x) - bottom
        if slope >= 0 or x <= 0:
            break
        step = (x * (density - bottom) - area) / slope
        x -= step
        if abs(step) < 1e-11:
            return x
    return 0.0


def _density(x: _Real) -> _Real:
    """exp(-x^2 / 2) for |x| < 4.3, to 14 digits. The last bit of `exp` varies by machine."""
    power = x * x / -128
    result = power * _TAYLOR[0] + _TAYLOR[1]
    for coefficient in _TAYLOR[2:]:
        result = result * power + coefficient
    for _ in range(6):
        result = result * result
    return result
