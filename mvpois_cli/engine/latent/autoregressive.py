"""The normals of ARTA: autoregressive series, of which any block can be drawn alone.

Innovations come in chunks, each with its own seed. A series starts from its stationary
distribution. A later block of a long series starts from the state that a run-in over the preceding
innovations leaves. If the run-in is longer than a block, `Bridge` gives that state instead.
"""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from mvpois_cli.arrays import Floats, Indices
from mvpois_cli.engine.latent.autoregression import Autoregressions
from mvpois_cli.engine.latent.bridge import Bridge, suits_bridge
from mvpois_cli.engine.latent.independent import Mixer, normals_space
from mvpois_cli.engine.latent.packing import Packing, SeriesBlock
from mvpois_cli.engine.latent.ziggurat import Key
from mvpois_cli.engine.matching.root import Root
from mvpois_cli.engine.threads import workspace

_CHUNK_VALUES, _FEWEST_CHUNK_ROWS = 2**16, 128
_CHUNKS = 8  # in a block, unless the run-in calls for more
_RUN_INS_TOGETHER = 4  # series, which fill the lanes of the kernel whatever the width
_LEAST_SAVED_TERMS = 150  # for each value, since rough normals are looked up twice
_MOST_BLOCK_VALUES = 2**22
# The first word of a draw's key.
_FIRST_STATES, _INNOVATIONS, _RUN_IN, _BRIDGE = range(1, 5)

_KeyedDraw = Callable[[int, Sequence[Key], Floats], None]


class AutoregressiveNormals:
    """Without `processes`, the normals are the innovations themselves."""

    def __init__(
        self, root: Root, processes: Autoregressions | None, lengths: Indices, rows: int
    ) -> None:
        self._mixer, self._processes = Mixer(root), processes
        self.width = self._mixer.width
        shift = (self.width - 1).bit_length()
        self._chunk = max(_CHUNK_VALUES >> shift, _FEWEST_CHUNK_ROWS)
        self._size, self._run_in_rows = (
            _CHUNKS * self._chunk,
            2 ** (processes.depth if processes else 0),
        )
        self._bridge = None
        if processes and suits_bridge(processes, self._size):
            self._bridge = Bridge(processes, self._size)
        else:
            self._size = max(self._size, min(self._run_in_rows, _MOST_BLOCK_VALUES >> shift))
        self._packing = Packing(lengths, rows, self._size)
        self.block_rows = self._packing.usual_rows
        self._is_rough = False

    @functools.cached_property
    def rough(self) -> Self | None:
        """The same normals to within ROUGH_ERROR, from shorter run-ins, if that is much quicker."""
        if not (processes := self._processes) or processes.doubled:
            return None
        series = len(next(self._packing.blocks(range(1))).lengths)
        saved = (self._run_in_rows - processes.rough_run_ins.mean()) * series * processes.order
        if saved < _LEAST_SAVED_TERMS * self.block_rows:
            return None
        rough = copy.copy(self)
        rough._is_rough = True
        return rough

    def edges(self, rows: range) -> Iterator[int]:
        return (block.first_row for block in self._packing.blocks(rows))

    def pieces(self, seed: int, rows: range) -> Iterator[Floats]:
        for block in self._packing.blocks(rows):
            start, stop = rows.start - block.first_row, rows.stop - block.first_row
            stop = min(stop, block.rows)
            yield self._block(seed, block, stop)[:, max(start, 0) : stop]

    def _block(self, seed: int, block: SeriesBlock, wanted: int) -> Floats:
        """At least the block's first `wanted` rows."""

        def draw(purpose: int, keys: Sequence[Key], out: Floats) -> None:
            # Two words for each number, since SeedSequence would split only the large ones.
            first = purpose, *divmod(block.series, 2**32)
            self._mixer.fill(seed, [first + _halves(key) for key in keys], out)

        chunks = self._size // self._chunk
        used = chunks if self._bridge else -(-wanted // self._chunk)
        z = normals_space(self.width, used * self._chunk)
        keys = [(block.piece * chunks + chunk,) for chunk in range(used)]
        draw(_INNOVATIONS, keys, z.reshape(self.width, used, self._chunk).swapaxes(0, 1))

        if (processes := self._processes) is None:
            return z
        lengths = block.lengths
        if wanted < block.rows:
            lengths = np.diff(lengths.cumsum().clip(max=wanted), prepend=0)
            lengths = lengths[lengths > 0]
        first_states = functools.partial(self._first_states, draw)
        if self._bridge:
            nodes = functools.partial(_draw_one, draw, _BRIDGE)
            state = self._bridge.open(z, (seed, block.series), block.piece, nodes, first_states)
            states = state if block.piece else first_states(len(lengths))
        elif not block.piece:
            states = first_states(len(lengths))
        else:
            stop = block.piece * self._size
            rows = range(max(stop - self._run_in_rows, 0), stop)
            states = first_states(1) if stop < self._run_in_rows else self._no_states(1)
            states = self._run_in(states, draw, _INNOVATIONS, [()], rows)
        processes.run(z, lengths, states)
        return z

    def _run_in(
        self, states: Floats, draw: _KeyedDraw, purpose: int, keys: Sequence[Key], rows: range
    ) -> Floats:
        """The states of a series for each key, carried through rows that end with a chunk."""
        assert self._processes
        states = states.swapaxes(0, 1).reshape(len(keys) * self.width, 1, -1).copy()
        columns = np.tile(np.arange(self.width), len(keys))
        starts = np.full(len(columns), rows.start)
        if self._is_rough:
            starts = starts.clip(rows.stop - self._processes.rough_run_ins[columns])
        space = workspace("run in", (len(columns), self._chunk + 8))[:, : self._chunk]
        for chunk in range(int(starts.min()) // self._chunk, rows.stop // self._chunk):
            own = [(*key, chunk) for key in keys]
            draw(purpose, own, space.reshape(len(keys), self.width, -1))
            skipped = starts - chunk * self._chunk
            for group in skipped <= 0, (skipped > 0) & (skipped < self._chunk):
                if group.any():
                    chosen = slice(None) if group.all() else np.flatnonzero(group)
                    used, carried = space[chosen, max(skipped[chosen].min(), 0) :], states[chosen]
                    self._processes.run(used, [used.shape[1]], carried, columns[chosen])
                    states[chosen] = carried
        return np.ascontiguousarray(states.reshape(len(keys), self.width, -1).swapaxes(0, 1))

    def _first_states(self, draw: _KeyedDraw, count: int) -> Floats:
        """Stationary states for a block's first `count` series, the same whatever `count` is."""
        processes, found = self._processes, []
        assert processes
        if not processes.doubled:
            stop = max(self._run_in_rows, self._chunk)
            rows = range(stop - self._run_in_rows, stop)
            together = _RUN_INS_TOGETHER if self.width * self._chunk <= _CHUNK_VALUES else 1
            for first in range(0, count, together):
                keys = [(series,) for series in range(first, min(first + together, count))]
                found.append(self._run_in(self._no_states(len(keys)), draw, _RUN_IN, keys, rows))
            return np.concatenate(found, axis=1)
        effect = processes.stationary_effects
        size, done, rank = 4, 0, effect.shape[1]
        while done < count:
            summaries = _draw_one(draw, _FIRST_STATES, (done,), np.empty((self.width, size * rank)))
            found.append(summaries.reshape(self.width, size, rank) @ effect)
            done, size = done + size, max(min(8 * size, self._chunk // rank), size)
        return np.ascontiguousarray(
            (np.concatenate(found, axis=1) if found[1:] else found[0])[:, :count]
        )

    def _no_states(self, count: int) -> Floats:
        assert self._processes
        return np.zeros((self.width, count, self._processes.order))


@functools.lru_cache(maxsize=256)
def _halves(key: Key) -> Key:
    return tuple(word for number in key for word in divmod(number, 2**32))


def _draw_one(draw: _KeyedDraw, purpose: int, key: Key, out: Floats) -> Floats:
    draw(purpose, [key], out[None])
    return out
