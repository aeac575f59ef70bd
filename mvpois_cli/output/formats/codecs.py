"""Compression of independent pieces, so that every worker thread can do its own."""

import threading
import zlib
from typing import Any

_local = threading.local()


def compress_text(data: Any, codec: str) -> Any:
    """One gzip member or zstd frame. Written end to end, they make an ordinary file."""
    if codec == "zstd":
        return _zstd("text", compression_level=1, write_checksum=True).compress(data)
    return _gzip(data) if codec == "gzip" else data


def compress_page(data: bytes, codec: str) -> bytes:
    """One page of a Parquet file."""
    if codec == "zstd":
        # Random counts have no repeats to find. With the search for them all but off, zstd's
        # entropy coder runs twice as fast as at level 1, and its output is no larger.
        page: bytes = _zstd("page", strategy=1, hash_log=6, min_match=7, window_log=14).compress(
            data
        )
        return page
    if codec == "gzip":
        return _gzip(data)
    if codec == "none":
        return data
    import pyarrow as pa

    arrow = pa.Codec("lz4_raw" if codec == "lz4" else codec, 1 if codec == "brotli" else None)
    return bytes(arrow.compress(data, asbytes=True))


def _gzip(data: Any) -> bytes:
    try:
        from isal import isal_zlib
    except ImportError:
        return zlib.compress(data, 1, wbits=31)
    return bytes(isal_zlib.compress(data, 2, wbits=31))


def _zstd(purpose: str, **settings: Any) -> Any:
    """A compressor may be reused, but by one thread only."""
    if not hasattr(_local, purpose):
        import zstandard

        parameters = zstandard.ZstdCompressionParameters(**settings)
        setattr(_local, purpose, zstandard.ZstdCompressor(compression_params=parameters))
    return getattr(_local, purpose)
