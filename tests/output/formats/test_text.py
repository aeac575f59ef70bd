import numpy as np
import pytest
from hypothesis import given

from mvpois_cli.output.formats import text
from tests.output.formats.writing import COUNTS


@given(COUNTS)
def test_text_is_what_python_would_print(counts):
    expected = "".join(",".join(map(str, row)) + "\n" for row in counts.T)
    assert text.encode_rows(counts, ",").tobytes().decode() == expected


def stored_backwards(at_every_byte, offsets, words):
    assert (np.diff(offsets) >= 8).all()
    for offset, word in zip(offsets[::-1], words[::-1], strict=True):
        at_every_byte[offset] = word


def assert_order_is_free(counts):
    expected = "".join("\t".join(map(str, row)) + "\n" for row in counts.T)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_store", stored_backwards)
        assert text.encode_rows(counts, "\t").tobytes().decode() == expected


@given(COUNTS)
def test_the_order_within_an_assignment_does_not_matter(counts):
    assert_order_is_free(counts)


@pytest.mark.parametrize("width", range(1, 14))
def test_short_lines_among_long_ones(width):
    generator = np.random.default_rng(width)
    for rows in range(1, 26):
        for values in ([0], [7, 10], [0, 0, 0, 99_999], [0, 0, 0, 2**31 - 1], [123_456]):
            assert_order_is_free(generator.choice(np.array(values, np.int32), (width, rows)))
