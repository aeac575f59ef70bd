import pytest
import scipy.linalg  # noqa: F401  (loads BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from mvpois_cli.engine.threads import blas_threads


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize(("before", "asked", "during"), [(1, 4, 1), (2, 4, 2), (2, 1, 1)])
def test_the_blas_limit_only_lowers(before, asked, during):
    with threadpool_limits(before, user_api="blas"):
        with blas_threads(asked):
            assert counts() == {during}
        assert counts() == {before}
