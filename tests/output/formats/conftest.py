import pytest

from mvpois_cli import Model
from tests.output.formats.writing import RATES


@pytest.fixture(scope="module")
def model():
    return Model(RATES)
