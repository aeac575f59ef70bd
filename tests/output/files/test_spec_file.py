import gzip
import json
import os
from pathlib import Path

import pytest

from mvpois_cli import Model
from mvpois_cli.errors import MvpoisWarning, SpecError
from mvpois_cli.output.files.spec_file import SpecFile
from tests.helpers import mvpois, write

SPEC = "rates:\n  a: 5\n"


@pytest.mark.parametrize("name", ["d.csv", "d.yaml", "d.json", "d"])
@pytest.mark.parametrize(
    "content",
    [
        b"a,b\n1,2\n",
        b"7\n",
        b"rates: per day\n3 8\n5 6\n",
        "a\tb\n1\t2\n".encode("utf-16"),
        gzip.compress(b"a,b\n1,2\n", mtime=0),
        b'[{"a": 1}]',
        b'{"rates": [1, 2], "cases": [3, 4]}',
        b'{"a": 1}\n{"a": 2}\n',
    ],
)
def test_data_are_never_replaced(name, content):
    file = SpecFile(write(name, content))
    for attempt in (file.check, lambda: file.write(SPEC)):
        with pytest.raises(SpecError, match="holds data"):
            attempt()
    assert Path(name).read_bytes() == content and os.listdir() == [name]


@pytest.mark.parametrize(
    "content", ["", "old", "rates: [1,\n  2, 3", '{"rates": [1]}', "# 1, 2\nrates:\n- 1\nseed: 3\n"]
)
def test_an_older_spec_is_replaced(content):
    file = SpecFile(write("s.yaml", content))
    file.check()
    file.write(SPEC)
    assert Path("s.yaml").read_text() == SPEC


@pytest.mark.parametrize("name", ["new.parquet", "new.CSV", "new.tsv.gz", "new.xlsx"])
def test_a_data_ending_gets_a_warning_each_time(name):
    for _ in range(2):
        with pytest.warns(MvpoisWarning, match="will hold a YAML spec"):
            SpecFile(name).check()
        SpecFile(name).write(SPEC)
    assert Path(name).read_text() == SPEC


def test_an_input_is_never_replaced():
    with pytest.raises(SpecError, match="also an input"):
        SpecFile(write("s.yaml", SPEC)).check(["s.yaml"])


def test_json_holds_the_same_spec():
    names = ["no", "2020", "<<", 'é "x"\n', "1e3"]
    rates = [1e-7, 5, {"family": "negbin", "rate": 4, "size": 2}, 0.1, 3]
    model = Model(rates, {"pairs": [["2020", "<<", 0.3]]}, names=names, seed=2**63 - 1)
    model.save("s.JSON", frozen=True)
    tree = json.loads(Path("s.JSON").read_text())
    assert list(tree["rates"]) == names and tree["rates"]["no"] == 1e-7
    assert (Model.from_file("s.JSON").sample(500) == model.sample(500)).all()


def test_a_wide_matrix_is_found_through_a_link_and_without_it():
    os.mkdir("store")
    os.symlink("store/real.yaml", "link.yaml")
    model = Model([3] * 501, {"ar1": 0.3})
    model.save("link.yaml", frozen=True)
    for path in ("link.yaml", "store/real.yaml"):
        assert (Model.from_file(path).latent == model.latent).all()


def test_correct_keeps_a_dataset():
    mvpois("generate --rates 5 -n 9 -o d.parquet")
    before = Path("d.parquet").read_bytes()
    assert "holds data" in mvpois("correct --rates 5,6 -o d.parquet", 2).stderr
    assert Path("d.parquet").read_bytes() == before
