import numpy as np
import pytest
from scipy import linalg

from mvpois_cli.engine.matching.root import indefinite_columns, matrix_root


def dense(root, order):
    matrix = np.zeros((order, order))
    for panel in root:
        matrix[panel.rows, panel.columns] = panel.values
    return matrix


def random_correlation(order, samples):
    return np.corrcoef(np.random.default_rng(order).normal(size=(order, samples)))


@pytest.mark.parametrize(
    "matrix",
    [
        np.eye(300),
        random_correlation(400, 900),
        linalg.toeplitz(np.pad([1, 0.4, 0.1], (0, 497))),
        linalg.block_diag(random_correlation(200, 500), random_correlation(250, 500)),
    ],
    ids=["identity", "dense", "banded", "blocks"],
)
def test_a_definite_matrix_gets_choleskys_root(matrix):
    assert np.allclose(
        dense(matrix_root(matrix), len(matrix)), np.linalg.cholesky(matrix), 0, 1e-12
    )


@pytest.mark.parametrize(
    "matrix", [random_correlation(150, 20), np.full((3, 3), 1 - 1e-8) + 1e-8 * np.eye(3)]
)
def test_a_singular_or_nearly_singular_matrix_gets_the_symmetric_root(matrix):
    root = dense(matrix_root(matrix), len(matrix))
    assert np.allclose(root, root.T, 0, 1e-12) and np.allclose(root @ root, matrix, 0, 1e-12)


def test_the_columns_at_fault_are_found_among_many():
    matrix, guilty = np.eye(500), [3, 200, 410]
    matrix[np.ix_(guilty, guilty)] = [[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]
    assert matrix_root(matrix) is None
    assert indefinite_columns(matrix).tolist() == guilty
