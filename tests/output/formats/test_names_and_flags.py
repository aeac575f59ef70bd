import pytest

from mvpois_cli import SpecError
from mvpois_cli.output.formats.layout import choose_layout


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
