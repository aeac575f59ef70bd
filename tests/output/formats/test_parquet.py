import io

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mvpois_cli import Model
from mvpois_cli.model.sheet import Sheet
from mvpois_cli.output.formats import parquet
from tests.helpers import footer, parquet_rows
from tests.output.formats.writing import COUNTS, save


@given(COUNTS, st.integers(1, 20))
def test_any_counts_survive_parquet(counts, repeats):
    counts = np.tile(counts, repeats)
    group, tail = (
        parquet.encode_row_group(counts, "zstd"),
        parquet.Footer(Sheet([f"c{j}" for j in range(len(counts))]), "zstd"),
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
