"""Merges and nulls, against PyYAML's own loader."""

import pytest
import yaml

from mvpois_cli import SpecError
from mvpois_cli.spec.document import parse_document
from mvpois_cli.spec.load import load_spec
from tests.helpers import write

ANCHORS = "a: &a {p: one, q: two}\nb: &b {r: three, q: four}\n"


def load(text):
    return load_spec(write("spec.yaml", text), {})


@pytest.mark.parametrize(
    "mapping",
    [
        "{<<: [*a, *b]}",
        "{<<: [*b, *a], p: own}",
        "{q: own, <<: [*a, {s: five}]}",
        "{<<: []}",
        '{"<<": *a}',
        "{'<<': text, <<: *b}",
        "{!!str <<: *a}",
        '{!!merge "<<": *a}',
    ],
)
def test_merges_have_pyyamls_values_and_order(mapping):
    text = f"{ANCHORS}c: {mapping}"
    assert list(parse_document(text, "s")["c"].items()) == list(yaml.safe_load(text)["c"].items())


def test_only_mappings_merge():
    with pytest.raises(SpecError, match="line 3: << merges something that is not a mapping"):
        parse_document(ANCHORS + "c: {<<: [*a, 5]}", "s")


def test_a_column_may_be_named_as_the_merge_key():
    assert load('rates: {"<<": {rate: 2}, b: 3}').rates() == {"<<": 2, "b": 3}


@pytest.mark.parametrize("null", ["~", "null", "Null", "NULL"])
def test_a_null_is_no_value_but_may_be_a_name(null):
    spec = load(f"rates: [1, 2]\nnames: [{null}, b]\nseed: {null}\ncorrelation: {null}")
    assert (spec.names, spec.seed, spec.has_correlation) == ([null, "b"], None, False)
    assert type(spec.names[0]) is str


@pytest.mark.parametrize("text", ['"NULL"', "nULL"])
def test_other_spellings_are_text(text):
    with pytest.raises(SpecError, match="seed is '"):
        load(f"rates: [1]\nseed: {text}")
