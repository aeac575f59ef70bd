import gzip
import io
import sys

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from mvpois_cli import Model, SpecError
from mvpois_cli.output.files.destination import Destination
from mvpois_cli.output.files.pipeline import File, Job, write_files
from mvpois_cli.output.formats import codecs, parquet, text
from mvpois_cli.output.formats.layout import PARQUET_CODECS, choose_layout
from tests.helpers import footer, parquet_rows

# Between them these take every width of index, and plain pages.
RATES = [0, 1e-4, 0.01, 0.5, 30, 1000, 1e6, 1e9]
EDGES = [0, 1, 9, 10, 255, 256, 99_999, 100_000, 100_001, 2**31 - 1]
COUNTS = arrays(
    np.int32,
    array_shapes(min_dims=2, max_dims=2, max_side=40),
    elements=st.sampled_from(EDGES) | st.integers(0, 20),
)


def save(model, path, rows, threads=2, **options):
    job = Job.of(model, 3, rows, choose_layout(path, **options))
    write_files(job, [File(Destination(path), range(rows))], threads, lambda rows: None)
    return path


def read_by_all(path):
    separator = "\t" if ".tsv" in path else ","
    is_parquet = path.endswith("parquet")
    yield np.column_stack(list(duckdb.sql(f"from '{path}'").fetchnumpy().values()))
    yield (
        pl.read_parquet(path) if is_parquet else pl.read_csv(path, separator=separator)
    ).to_numpy()
    yield (pd.read_parquet(path) if is_parquet else pd.read_csv(path, sep=separator)).to_numpy()


@pytest.fixture(scope="module")
def model():
    return Model(RATES)


@pytest.mark.parametrize(
    ("path", "codec"),
    [(f"a.{kind}{end}", None) for kind in ("csv", "tsv") for end in ("", ".gz", ".zst")]
    + [("a.parquet", codec) for codec in PARQUET_CODECS],
)
def test_duckdb_polars_and_pandas_read_the_same_rows(model, path, codec):
    expected = model.sample(70_003, 3)
    for rows in read_by_all(save(model, path, 70_003, compression=codec, batch_rows=50_000)):
        assert np.array_equal(rows, expected)


@pytest.mark.parametrize(
    ("threads", "batch_rows", "rows"),
    [(1, None, 600_001), (7, 99_999, 600_001), (2, 10**6, 600_001), (3, 7, 100)],
)
@pytest.mark.parametrize("correlation", [0.4, 1])
def test_rows_depend_on_nothing_but_model_and_seed(threads, batch_rows, rows, correlation):
    model = Model([5] * 5, correlation)
    expected = model.sample(600_001, 3)[:rows]
    save(model, "a.parquet", rows, threads, batch_rows=batch_rows)
    save(model, "a.csv", rows, threads, batch_rows=batch_rows, header=False)
    assert np.array_equal(parquet_rows("a.parquet"), expected)
    assert np.array_equal(pl.read_csv("a.csv", has_header=False).to_numpy(), expected)
    assert pq.read_metadata("a.parquet").row_group(0).num_rows == min(batch_rows or 393_216, rows)


@pytest.mark.parametrize("path", ["a.csv", "a.csv.gz", "a.csv.zst", "a.parquet"])
def test_no_rows(model, path):
    assert {rows.shape for rows in read_by_all(save(model, path, 0))} == {(0, len(RATES))}


@given(COUNTS)
def test_text_is_what_python_would_print(counts):
    expected = "".join(",".join(map(str, row)) + "\n" for row in counts.T)
    assert text.encode_rows(counts, ",").tobytes().decode() == expected


@given(COUNTS, st.integers(1, 20))
def test_any_counts_survive_parquet(counts, repeats):
    counts = np.tile(counts, repeats)
    group, tail = (
        parquet.encode_row_group(counts, "zstd"),
        parquet.Footer([f"c{j}" for j in range(len(counts))], "zstd"),
    )
    tail.add(group)
    data = parquet.MAGIC + group.data + tail.encode({"key": "value"})
    assert np.array_equal(parquet_rows(io.BytesIO(data)), counts.T)
    statistics = pq.read_metadata(io.BytesIO(data)).row_group(0).column(0).statistics
    assert (statistics.min, statistics.max) == (counts[0].min(), counts[0].max())


def test_the_footer():
    save(Model({"a": 1, "b": 2}, [[1], [0.3, 1]]), "a.parquet", 10)
    record = footer("a.parquet")
    assert (record["seed"], record["rows"], record["stream"]) == (3, 10, 1)
    assert np.array_equal(Model(**record["spec"]).sample(10, 3), parquet_rows("a.parquet"))
    assert all(
        str(field.type) == "int32" and not field.nullable for field in pq.read_schema("a.parquet")
    )


def test_gzip_without_the_fast_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    assert gzip.decompress(codecs.compress_text(b"1,2\n", "gzip") * 2) == b"1,2\n1,2\n"


@pytest.mark.parametrize(
    "arguments",
    [
        ("a.csv", "parquet"),
        ("a.xlsx",),
        ("a.parquet.gz",),
        ("a.csv", None, "gzip"),
        ("-", "parquet", "lzma"),
    ],
)
def test_a_name_and_flags_that_disagree(arguments):
    with pytest.raises(SpecError):
        choose_layout(*arguments)


def test_a_footer_too_large_to_read_is_refused(model):
    with pytest.raises(SpecError, match="--batch-rows"):
        save(model, "a.parquet", 10**7, batch_rows=1)


@pytest.mark.spark
def test_spark_reads_the_default_parquet(model, monkeypatch):
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    with builder.getOrCreate() as spark:
        for vectorised in ("true", "false"):
            spark.conf.set("spark.sql.parquet.enableVectorizedReader", vectorised)
            frame = spark.read.parquet(save(model, "a.parquet", 300_003))
            expected = model.sample(300_003, 3)
            assert np.array_equal(frame.collect(), expected)
            assert frame.filter("x5 > 40").count() == (expected[:, 4] > 40).sum()
