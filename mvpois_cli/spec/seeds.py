"""Seeds as users give them, and fresh ones."""

import random

import numpy as np

from mvpois_cli import limits, values

_SAFE = 2**53  # a smaller seed survives any JSON reader


def draw_seed() -> int:
    return random.SystemRandom().randrange(_SAFE)


def parse_seed(value: object) -> int:
    """As in SciPy, a generator moves on with each use, and a `SeedSequence` does not."""
    if isinstance(value, int | str):  # before `numpy.random` is loaded, which is slow
        return values.whole(value, "seed", 0, limits.MAX_SEED)
    if isinstance(value, np.random.RandomState):
        return int(value.randint(_SAFE, dtype=np.int64))
    if isinstance(value, np.random.SeedSequence):
        return int(value.generate_state(1, np.uint64)[0]) % _SAFE
    bits = value.bit_generator if isinstance(value, np.random.Generator) else value
    if not isinstance(bits, np.random.BitGenerator):
        return values.whole(value, "seed", 0, limits.MAX_SEED)
    high, low = bits.random_raw(2).tolist()  # some generators give only 32 bits a draw
    return int(high << 32 ^ low) % _SAFE
