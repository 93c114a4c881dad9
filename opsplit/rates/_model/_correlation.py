"""Checking, repairing and reducing correlation matrices."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import Array, InputError, numbers

_log = logging.getLogger("opsplit")

_SLACK = 1e-10  # An eigenvalue this far below zero is the arithmetic's own rounding.
_LEAST_DIGITS = 2  # A matrix in tenths, such as 0.9 and −0.9, was typed and not rounded.
_PROJECTIONS = 500  # At most, for a repair. One within rounding takes far fewer.


def checked_matrix(given: Any) -> tuple[tuple[float, ...], ...]:
    """Return a correlation matrix, repaired if only its rounding makes it indefinite."""
    if not isinstance(given, Iterable):
        raise InputError(
            "correlation must be a matrix, as a list of rows; or give correlation_decay"
        )
    rows = tuple(numbers("a row of correlation", row, -1, 1) for row in given)
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError("correlation must be a square matrix")
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(matrix.diagonal() - 1).max() > 1e-9:
        raise InputError("correlation must be symmetric, with ones on its diagonal")
    if (least := np.linalg.eigvalsh(matrix)[0]) >= -_SLACK:
        return rows
    repaired = _within(matrix, _rounding(matrix))
    if repaired is None:
        raise _indefinite("the correlation matrix", least, "repair it, or give more digits")
    _log.warning(
        "the correlation matrix is indefinite by its rounding (eigenvalue %.2g); "
        "it was repaired by moving entries by at most %.2g",
        least,
        np.abs(repaired - matrix).max(),
    )
    return tuple(map(tuple, repaired.tolist()))


def leading_factors(rho: Array, phi: Array, count: int) -> tuple[Array, Array]:
    """Return ρ and φ if only the leading principal components move the rates.

    Each rate keeps its full variance, and V its correlation with each of those components.
    """
    variances, vectors = np.linalg.eigh(rho)
    if (count := min(count, int(np.sum(variances > _SLACK)))) == len(rho):
        return rho, phi
    deviations, vectors = np.sqrt(variances[-count:]), vectors[:, -count:]
    loadings = vectors * deviations
    lengths = np.linalg.norm(loadings, axis=1)
    if lengths.min() ** 2 < _SLACK:
        raise InputError(f"factors = {count} leaves a rate without any factor; raise factors")
    return _normalised(loadings @ loadings.T), loadings @ (phi @ vectors / deviations) / lengths


def with_volatility(rho: Array, phi: Array) -> Array:
    """Return the correlations φ with V, mended if only their rounding sets them against ρ.

    A ρ of low rank admits only the φ that its factors span. So φ is projected on as many of the
    leading factors as it can go with.
    """
    if (least := _least(rho, phi)) >= -_SLACK:
        return phi
    variances, vectors = np.linalg.eigh(rho)
    parts = vectors.T @ phi
    explained = np.cumsum((parts**2 / variances.clip(_SLACK))[::-1])
    kept = max(1, int(np.sum((explained <= 1) & (variances[::-1] > _SLACK))))
    projected = vectors[:, -kept:] @ parts[-kept:]
    moved = np.abs(projected - phi).max()
    if moved <= 2 * _rounding(phi) and _least(rho, projected) >= -_SLACK:
        _log.warning(
            "rate_vol_correlation goes with the correlation matrix only up to its rounding; "
            "it was repaired by moving entries by at most %.2g",
            moved,
        )
        return projected
    raise _indefinite(
        "the correlation matrix of the rates and the volatility",
        least,
        "bring rate_vol_correlation nearer to 0, or correlate the rates more strongly"
        + ", or set factors" * bool(variances[0] < 1e-3),
    )


def _least(rho: Array, phi: Array) -> float:
    return float(np.linalg.eigvalsh(np.block([[rho, phi[:, None]], [phi, 1.0]]))[0])


def _indefinite(what: str, least: float, cure: str) -> InputError:
    return InputError(f"{what} is not positive semi-definite (eigenvalue {least:.2g}); {cure}")


def _rounding(matrix: Array) -> float:
    """Return half a unit in the last decimal place that the entries use."""
    for digits in range(_LEAST_DIGITS, 7):
        if np.abs(matrix - matrix.round(digits)).max() < 1e-12:
            return 0.5 * 10.0**-digits
    return 1e-7  # Single precision.


def _within(matrix: Array, rounding: float) -> Array | None:
    """Return a correlation matrix that is as near as rounding explains, or None.

    It projects in turn on the semi-definite matrices and on those that round to the given one.
    """
    near = matrix
    for _ in range(_PROJECTIONS):
        variances, vectors = np.linalg.eigh(near)
        definite = (vectors * variances.clip(0)) @ vectors.T
        if np.abs((repaired := _normalised(definite)) - matrix).max() <= 2 * rounding:
            return repaired
        near = definite.clip(matrix - rounding, matrix + rounding)
        np.fill_diagonal(near, 1.0)
    return None


def _normalised(covariance: Array) -> Array:
    scale = np.sqrt(covariance.diagonal())
    rho = ((covariance + covariance.T) / 2 / np.outer(scale, scale)).clip(-1, 1)
    np.fill_diagonal(rho, 1.0)
    return rho
