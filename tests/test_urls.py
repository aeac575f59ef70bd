import os
from pathlib import Path, PureWindowsPath

import pytest

from mvpois_cli import Model, SpecError, fit, urls, verify
from tests.helpers import BASIC, mvpois, write


@pytest.mark.parametrize(
    ("path", "scheme"),
    [
        ("s3://bucket/x", "s3"),
        (Path("s3://bucket/x"), "s3"),
        (PureWindowsPath("gs://bucket/x"), "gs"),
        ("DBFS:/x", "dbfs"),
        ("hdfs:/x", "hdfs"),
        ("file:///x", "file"),
        ("git+ssh://host/x", "git+ssh"),
        ("simplecache::s3://bucket/x", "simplecache"),
        *((path, None) for path in ("C:/x", "C://x", "c:\\x", "run:1.csv", "12:30/x", "run:/x")),
        *((path, None) for path in ("s3:x.csv", "/data/dbfs:/x", "-", "")),
    ],
)
def test_what_is_a_url(path, scheme):
    assert urls.scheme(path) == scheme


def test_a_refusal_does_not_repeat_a_password_or_a_signature():
    with pytest.raises(SpecError, match=r"'https://\.\.\.@host\.invalid/x\?\.\.\.' is a URL"):
        urls.refuse_input("https://me:word@host.invalid/x?signature=abc")


@pytest.mark.parametrize(
    "url",
    [
        "s3://key:hush@bucket/x.csv",
        "s3://key:hush/hush+@hush@bucket/x.csv",
        "s3://key:hush?hush@bucket/x.csv",
        "s3://hush@bucket/x.csv",
        "s3://key:hush",
        "s3://bucket/x.xlsx?X-Amz-Signature=hush",
        "s3://bucket?secret=hush",
        "https://host.invalid:80/x.csv?mail=a@hush&key=hush",
        "https://host.invalid/x.csv#hush",
        "simplecache::s3://key:hush@bucket/x.csv",
    ],
)
def test_no_place_that_takes_a_path_repeats_a_secret(url):
    model = Model([1, 2], 0.1)
    for call in (
        lambda: model.write(url, 5),
        lambda: model.write(url, 5, parts=2),
        lambda: model.save(url),
        lambda: model.plot(url),
        lambda: Model.from_file(url),
        lambda: Model([1, 2], url),
        lambda: Model([1, 2], design=url),
        lambda: verify(url),
        lambda: fit(url),
    ):
        with pytest.raises(SpecError) as caught:
            call()
        assert "hush" not in str(caught.value)


@pytest.mark.parametrize(
    "command",
    [
        f"generate {BASIC} -n 1 -o dbfs:/x --parts 2",
        f"generate {BASIC} -n 1 -o hdfs:/x.csv",
        "generate s3://bucket/spec.yaml -n 1",
        "correct --rates 1,2 --corr 0.1 -o s3://bucket/spec.yaml",
        "correct --rates 1,2 --corr 0.1 --plot gs://bucket/plot.png",
        "verify gs://bucket/x.parquet",
        "verify https://host.invalid/x.parquet",
        "verify simplecache::s3://bucket/x.parquet",
        "verify s3:/bucket/x.parquet",
        "verify spec.yaml s3://bucket/spec.yaml",
        "generate --rates 1,2 --corr s3://bucket/matrix.csv -n 1",
        "generate --rates 1,2 --design s3://bucket/design.csv",
        "fit spec.yaml -o s3://bucket/spec.yaml",
        "fit dbfs:/x.csv -o spec.yaml",
    ],
)
def test_a_url_is_refused_wherever_a_path_is_taken(command):
    write("spec.yaml", "")
    assert "is a URL" in mvpois(command, 2).stderr
    assert os.listdir() == ["spec.yaml"]


def test_a_name_with_a_colon_is_a_file():
    mvpois(f"generate {BASIC} -n 100 -o run:1.parquet")
    assert os.listdir() == ["run:1.parquet"]
    mvpois("verify run:1.parquet")
