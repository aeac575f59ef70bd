import os
from pathlib import Path, PureWindowsPath

import pytest

from mvpois_cli import SpecError, urls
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
    "command",
    [
        f"generate {BASIC} -n 1 -o dbfs:/x --parts 2",
        f"generate {BASIC} -n 1 -o hdfs:/x.csv",
        "generate s3://bucket/spec.yaml -n 1",
        "correct --rates 1,2 --corr 0.1 -o s3://bucket/spec.yaml",
        "correct --rates 1,2 --corr 0.1 --plot gs://bucket/plot.png",
        "verify s3://bucket/x.parquet",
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
