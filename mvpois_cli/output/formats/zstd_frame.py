"""One zstd frame with its checksum, compressed on zstd's own threads.

Separately compressed blocks cannot be joined: each leans on the match offsets of the one before,
and the checksum cannot be combined. So the text is compressed here, in rounds, and each round
borrows its cores from the workers that draw the rows.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from mvpois_cli.output.formats.cores import Cores

# A frame states its size at its start, so only a text that is held whole can have one.
MOST_SIZED_BYTES = 2**23
_JOB_BYTES = 2**20


def frame(texts: Iterable[Any], cores: Cores) -> Iterator[bytes]:
    import zstandard

    threads = cores.count
    parameters = zstandard.ZstdCompressionParameters(
        compression_level=1, write_checksum=True, threads=threads, job_size=_JOB_BYTES
    )
    size, texts = _size_if_small(iter(texts))
    compressor = zstandard.ZstdCompressor(compression_params=parameters).compressobj(size)
    for views, is_last in _rounds(texts, 2 * threads * _JOB_BYTES):
        end = zstandard.COMPRESSOBJ_FLUSH_FINISH if is_last else zstandard.COMPRESSOBJ_FLUSH_BLOCK
        with cores.taken(threads):
            data = [*map(compressor.compress, views), compressor.flush(end)]
        yield from filter(None, data)


def _size_if_small(texts: Iterator[Any]) -> tuple[int, Iterator[Any]]:
    """The size of the texts, or -1 if it is large; and the same texts again."""
    held: deque[Any] = deque()
    size = 0
    for text in texts:
        held.append(text)
        size += len(text)
        if size > MOST_SIZED_BYTES:
            size = -1
            break
    return size, itertools.chain((held.popleft() for _ in range(len(held))), texts)


def _rounds(texts: Iterable[Any], size: int) -> Iterator[tuple[list[memoryview], bool]]:
    """Regroup into exactly `size` bytes, so that jobs end at the same places on any threads."""
    views: list[memoryview] = []
    room = size
    for text in texts:
        view = memoryview(text)
        while len(view) > room:
            yield [*views, view[:room]], False
            views, view, room = [], view[room:], size
        views.append(view)
        room -= len(view)
    yield views, True
