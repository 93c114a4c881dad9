"""Checking a result against the plain integrals that its equations conserve."""

import math

import numpy as np

from ..._advice import advise
from .._discrete import SemiDiscrete, widths
from .._symbolic import Array

LOST = 2e-6  # A conserved integral may change by this share.

_ROUNDING = 1e-14  # Of the integral of a rate's size, on a rough state.


def check_integrals(system: SemiDiscrete, t: float, first: Array, last: Array) -> None:
    """Warn if a conserved integral differs between two states."""
    if (lost := lost_share(system, t, first, last)) > LOST:
        advise(
            "mass",
            f"rounding has changed a conserved integral by a share of {lost:.1g}, since the rates "
            "differ too much; lessen the largest, or use a coarser grid or shorter steps",
        )


def lost_share(system: SemiDiscrete, t: float, first: Array, last: Array) -> float:
    """Return the largest relative change of a sum of the fields' integrals that F conserves.

    Those sums are found by trial: their rates vanish on rough states near the two that are given.
    """
    meshes, rate, rng = system.meshes, np.empty(first.size), np.random.default_rng(0)
    rows = [i for i, mesh in enumerate(meshes) if not (mesh.field.constraint or mesh.dirichlet)]
    timed = system.time_derivative(t, last, 1.0) is not None
    if not rows or timed or system.form.has_obstacle or not all(meshes[0].bounded):
        return 0.0
    cells = (meshes.grid.along(i, widths(nodes)) for i, nodes in enumerate(meshes.grid.nodes))
    volumes = meshes.grid.flatten(math.prod(cells))

    def integrals(y: Array) -> Array:
        return y.reshape(len(meshes), -1)[rows] @ volumes

    sums, sizes = [], []
    for _ in range(len(rows) + 2):
        y = first + (last - first) * rng.uniform(0.1, 0.9, first.size)
        y *= rng.uniform(0.9, 1.0, first.size)
        for mesh, values in zip(meshes, meshes.arrays(y), strict=True):
            mesh.join(values)
        system.rate(t, y, rate, 1.0)
        sums.append(integrals(rate))
        sizes.append(integrals(np.abs(rate)))
    if not np.isfinite(scales := np.max(sizes, axis=0) + 1e-300).all():
        return 0.0
    _, singular, blends = np.linalg.svd(sums / scales)
    blends = blends[singular < _ROUNDING]
    weights = blends * (np.abs(blends) > math.sqrt(_ROUNDING)) / scales
    whole = np.abs(weights) @ integrals(np.maximum(np.abs(first), np.abs(last))) + 1e-300
    return float(np.max(np.abs(weights @ integrals(last - first)) / whole, initial=0.0))
