import pytest

from mvpois_cli import InfeasibleError, Model, SpecError, fit
from mvpois_cli.wording import for_caller
from tests.helpers import mvpois, write


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("or pass --repair for the closest", "or pass repair=True for the closest"),
        ("--part needs --parts, as in --parts 16.", "part needs parts, as in parts=16."),
        ("pass --na '<5' --na -99.", "pass na=['<5', -99]."),
        ("--header is 0. Pass --header none;", "header is 0. Pass header='none';"),
        ("Pass -n 1000, or --rates 5,10.", "Pass rows=1000, or rates=[5, 10]."),
        ("--rates flu=6,a=2 works", "rates=dict(flu=6, a=2) works"),
        ("as in --start 2024-01-01, or --step hour.", "as in start='2024-01-01', or step='hour'."),
        ("pass --time date. --time takes a date.", "pass time='date'. time takes a date."),
        ("pass --exclude year.", "pass exclude='year'."),
        ("--exclude leaves none. Lower --batch-rows.", "exclude leaves none. Lower batch_rows."),
        ("the spec's name '--repair' in a-n.csv", "the spec's name '--repair' in a-n.csv"),
    ],
)
def test_flags_become_keywords(message, reworded):
    assert for_caller(message) == reworded


def test_each_caller_gets_its_own_remedy():
    with pytest.raises(InfeasibleError, match="repair=True") as error:
        Model([0.1, 0.5], -0.4)
    assert "--" not in str(error.value)
    assert "--repair" in mvpois("correct --rates 0.1,0.5 --corr -0.4", 3).stderr
    with pytest.raises(SpecError, match="decimal='point' or decimal='comma'"):
        fit(write("t.csv", "a;b\n1.704;1\n2.500;2\n"))
