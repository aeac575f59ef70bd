import json

from tests.helpers import ROOT, mvpois, shell


def test_the_examples_are_the_configs():
    names = sorted(path.stem for path in ROOT.glob("configs/*.yaml"))
    assert json.loads(mvpois("example --json").stdout) == names
    assert [line.split()[0] for line in mvpois("example").stdout.splitlines()] == names
    assert mvpois("example claims").stdout == (ROOT / "configs/claims.yaml").read_text()
    assert shell("mvpois example hospital | mvpois generate - -n 2").stdout.count("\n") == 3
    assert "Did you mean hospital" in mvpois("example hospitl", 2).stderr


def test_the_schema_is_json():
    assert "rates" in json.loads(mvpois("schema").stdout)["properties"]
