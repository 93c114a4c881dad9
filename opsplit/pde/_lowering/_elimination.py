"""Gaussian elimination on formulas, so that one pass solves a small system at each point."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from .._symbolic import product_of, sum_of


def eliminated(
    entries: Mapping[tuple[int, int], Any], rhs: Mapping[int, Any]
) -> tuple[dict[int, Any], Any]:
    """Return the solution, and the sign of the determinant. Zeros cost nothing, and none pivots."""
    matrix, x, inverses = dict(entries), dict(rhs), {}
    for k in rhs:
        inverses[k] = 1 / matrix[k, k]
        below = {i: matrix[i, k] * inverses[k] for i in rhs if i > k and (i, k) in matrix}
        right = [j for j in rhs if j > k and (k, j) in matrix]
        for (i, multiple), j in product(below.items(), right):
            change = multiple * matrix[k, j]
            matrix[i, j] = matrix[i, j] - change if (i, j) in matrix else -change
        for i, multiple in below.items():
            x[i] = x[i] - multiple * x[k]
    for k in reversed([*rhs]):
        known = [matrix[k, j] * x[j] for j in rhs if j > k and (k, j) in matrix]
        x[k] = (x[k] - sum_of(known) if known else x[k]) * inverses[k]
    return x, product_of(np.sign(matrix[k, k]) for k in rhs)
