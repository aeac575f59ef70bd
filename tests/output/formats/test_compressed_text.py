import gzip
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from mvpois_cli import Model
from mvpois_cli.output.formats import gzip_member, zstd_frame
from mvpois_cli.output.formats.cores import Cores
from tests.helpers import mvpois, write
from tests.output.formats.writing import read_by_all, save


def unpacked(path):
    """The first member or frame, which must be all that the file holds."""
    is_gzip = path.endswith(".gz")
    reader = zlib.decompressobj(31) if is_gzip else zstandard.ZstdDecompressor().decompressobj()
    content = reader.decompress(Path(path).read_bytes())
    assert reader.eof and not reader.unused_data
    return content


@pytest.mark.parametrize(("ending", "tool"), [("gz", "gzip"), ("zst", "zstd")])
@pytest.mark.parametrize(
    ("rows", "options"),
    [(0, {}), (0, {"header": False}), (100, {"batch_rows": 7}), (300_001, {})],
)
def test_one_member_or_frame_holds_all_the_text(model, ending, tool, rows, options):
    plain = Path(save(model, "a.csv", rows, **options)).read_bytes()
    path = save(model, f"a.csv.{ending}", rows, 3, **options)
    assert unpacked(path) == plain
    assert pa.input_stream(path).read() == plain
    if shutil.which(tool):
        assert subprocess.check_output([tool, "-dc", path]) == plain


@pytest.mark.parametrize("path", ["a.csv.gz", "a.csv.zst"])
def test_threads_do_not_change_the_bytes(model, path):
    assert len({Path(save(model, path, 300_001, threads)).read_bytes() for threads in (1, 7)}) == 1


@pytest.mark.parametrize("rows", [0, 300_001])
def test_gzip_without_the_fast_library(model, monkeypatch, rows):
    monkeypatch.setitem(sys.modules, "isal", None)
    data = Path(save(model, "a.csv.gz", rows)).read_bytes()
    assert zlib.decompress(data, 31) == Path(save(model, "a.csv", rows)).read_bytes()


@given(st.binary(), st.binary(), st.integers(0, 5000))
def test_joined_checksums(first, second, repeats):
    second *= repeats
    joined = gzip_member.joined_crc(zlib.crc32(first), zlib.crc32(second), len(second))
    assert joined == zlib.crc32(first + second)


def test_gzip_states_a_size_past_four_gigabytes_by_its_remainder():
    *_, trailer = gzip_member.member([gzip_member.Deflated(b"", 0, 2**31 + 3)] * 2)
    assert trailer[-4:] == bytes([6, 0, 0, 0])


@pytest.mark.parametrize("size", [0, 1, 2**20, 2**23, 2**23 + 1, 10 * 2**20])
def test_a_frame_has_a_checksum_and_up_to_8_mib_its_size(size):
    content = (b"1,20,3\n" * (size // 7 + 1))[:size]
    data = b"".join(zstd_frame.frame([content[:5], b"", content[5:]], Cores(4)))
    assert zstandard.get_frame_parameters(data).has_checksum
    if size <= 2**23:
        assert zstandard.decompress(data) == content
    else:
        assert zstandard.decompress(data, max_output_size=size) == content
        with pytest.raises(zstandard.ZstdError, match="content size"):
            zstandard.decompress(data)


def test_a_frame_is_written_as_its_text_arrives():
    texts = iter([bytes(2**20)] * 100)
    next(zstd_frame.frame(texts, Cores(2)))
    assert len(list(texts)) > 90


@pytest.mark.parametrize("compress", [gzip.compress, zstandard.compress])
def test_a_file_of_many_members_or_frames_still_reads(compress):
    lines = Path(save(Model([2, 9], 0.3), "a.csv", 3000)).read_bytes().splitlines(keepends=True)
    pieces = [lines[:1], lines[1:1000], lines[1000:]]
    write("old.csv", b"".join(compress(b"".join(piece)) for piece in pieces))
    for command in ("fit {}", "verify {} --rates 2,9 --corr 0.3 --json"):
        old, plain = (mvpois(command.format(name)).stdout for name in ("old.csv", "a.csv"))
        assert old.replace("old.csv", "a.csv") == plain
        assert "3000" in old.replace(",", "")


def test_data_frames_read_a_frame_that_states_no_size(model):
    path, expected = save(model, "a.csv.zst", 300_001), model.sample(300_001, 3)
    assert zstandard.frame_content_size(Path(path).read_bytes()) == -1
    for rows in read_by_all(path):
        assert np.array_equal(rows, expected)
