"""Gaussian elimination on formulas, so that one pass solves a small system at each point."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ._nonlinear import balanced_sum
from ._pieces import multiplied


def eliminated(entries: Mapping[tuple[int, int], Any], rhs: Sequence[Any]) -> tuple[list[Any], Any]:
    """Return the solution, and the sign of the determinant. Zeros cost nothing, and none pivots."""
    matrix, x, rows, inverses = dict(entries), list(rhs), range(len(rhs)), []
    for k in rows:
        inverses.append(1 / matrix[k, k])
        below = {i: matrix[i, k] * inverses[k] for i in rows[k + 1 :] if (i, k) in matrix}
        right = [j for j in rows[k + 1 :] if (k, j) in matrix]
        for (i, multiple), j in product(below.items(), right):
            change = multiple * matrix[k, j]
            matrix[i, j] = matrix[i, j] - change if (i, j) in matrix else -change
        for i, multiple in below.items():
            x[i] = x[i] - multiple * x[k]
    for k in reversed(rows):
        known = [matrix[k, j] * x[j] for j in rows[k + 1 :] if (k, j) in matrix]
        x[k] = (x[k] - balanced_sum(known) if known else x[k]) * inverses[k]
    return x, multiplied([np.sign(matrix[k, k]) for k in rows])
