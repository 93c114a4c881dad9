"""GMRES for a system whose fields, and whose rows, may differ in size by any factor.

The preconditioner stands on the left, so that what GMRES makes small is about the error. But a
preconditioner that stalls makes any error look small. So the true residual has the last word.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._split import Array

Operator = Callable[[Array], Array]

RESTART = 20  # Vectors that GMRES keeps. With a fit preconditioner, it seldom needs them all.

_ROUNDS = 8  # Restarts. If GMRES needs more, the preconditioner does not suit the problem.
_PROGRESS = 0.1  # So does it not if a whole round leaves more than this share of the error.
_MEAN = 0.25  # About the root mean square of an error, over its largest entry.
_LAX = 30.0  # The residual is dominated by rough errors, so it may fall so much less than they do.
_ROUNDING = 30 * np.finfo(float).eps


class Scales(NamedTuple):
    """What errors and residuals are measured against.

    Attributes:
        fields: Into how many equal parts a vector falls.
        units: From the largest entry of each field of a solution, the size that its error is
            a share of.
        rows: From those units, the size of the terms in each row.
    """

    fields: int
    units: Callable[[Array], Array]
    rows: Callable[[Array], Any]


def maxima(y: Array, fields: int) -> Array:
    """Return the largest size of each field's entries."""
    parts = np.abs(y).reshape(fields, -1) if y.dtype.kind == "c" else y.reshape(fields, -1)
    return np.maximum(parts.max(axis=1), -parts.min(axis=1))


def iterate(
    product: Operator,
    approximate: Operator,
    rhs: Array,
    rtol: float,
    scales: Scales,
    guess: Array | None = None,
) -> tuple[Array | None, int]:
    """Return the solution of A·x = rhs, or None, and how often the preconditioner was applied."""
    x, left = (np.zeros_like(rhs), rhs) if guess is None else (guess, rhs - product(guess))
    count, wanted, last, root = 0, rtol, math.inf, math.sqrt(rhs.size / scales.fields)

    def operator(scaled: Array) -> Array:
        image = approximate(product((scaled.reshape(scales.fields, -1) * units).ravel()))
        image.reshape(scales.fields, -1)[...] /= units
        return image

    for _ in range(_ROUNDS):
        error = approximate(left)
        if not np.isfinite(own := maxima(x + error, scales.fields)).all():
            break
        units = (scales.units(own) + 1e-300)[:, None]
        first = (error.reshape(scales.fields, -1) / units).ravel()
        change, used, size = _round(operator, first, _MEAN * wanted * root)
        x += (change.reshape(scales.fields, -1) * units).ravel()
        count += used + 1
        if used == RESTART and not size < _PROGRESS * min(float(np.linalg.norm(first)), last):
            break
        left, last = rhs - product(x), size
        if used < RESTART:
            rows = scales.rows(scales.units(maxima(x, scales.fields)) + 1e-300)
            allowed = _LAX * rtol * maxima(rhs / rows, 1)[0] + _ROUNDING
            if (excess := maxima(left / rows, 1)[0] / allowed) <= 1:
                return x, count
            wanted, last = min(wanted, size / root) / min(excess, 1e4), math.inf
    return None, count


def _round(operator: Operator, first: Array, target: float) -> tuple[Array, int, float]:
    """Make ‖first − operator(x)‖ small. Return x plus that residual, the products, and its norm."""
    if (size := float(np.linalg.norm(first))) <= target:
        return first, 0, size
    basis = np.empty((RESTART + 1, first.size), first.dtype)
    hessenberg, start = np.zeros((RESTART + 1, RESTART), first.dtype), np.zeros(RESTART + 1)
    basis[0], start[0] = first / size, size
    for n in range(1, RESTART + 1):
        new = operator(basis[n - 1])
        hessenberg[:n, n - 1] = shares = (basis[:n] @ new.conj()).conj()
        new -= shares @ basis[:n]
        hessenberg[n, n - 1] = length = np.linalg.norm(new)
        if not np.isfinite(length):
            return first, RESTART, np.inf
        np.multiply(new, 1 / (length + 1e-300), out=basis[n])
        weights = np.linalg.lstsq(hessenberg[: n + 1, :n], start[: n + 1], rcond=0)[0]
        residual = start[: n + 1] - hessenberg[: n + 1, :n] @ weights
        if (size := float(np.linalg.norm(residual))) <= target:
            break
    return (np.append(weights, 0) + residual) @ basis[: n + 1], n, size
