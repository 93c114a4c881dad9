"""Linear terms with the values of their coefficients, and the Kronecker terms that they are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...operators import Term
from .._lowering import LinearTerms, Place
from .._symbolic import Array, Label, Unknown
from ._data import Data
from ._mesh import Mesh


class BoundTerm(NamedTuple):
    """`scale` times the product of some `arrays`, which broadcast to the grid, times an unknown."""

    label: Label
    unknown: Unknown
    place: Place
    scale: float
    arrays: Sequence[Array]

    def coefficient(self) -> Any:
        """Return the coefficient, multiplied out."""
        return math.prod(self.arrays, start=self.scale)

    def grows(self) -> bool:
        """Return whether this is c·u with c positive somewhere, which line solves leave out."""
        return self.place == "by its sign" and bool(np.max(self.coefficient()) > 0)


def bound_terms(linear: LinearTerms, mesh: Mesh, data: Data, t: float) -> list[BoundTerm]:
    """Return the linear terms that act on a mesh at a time. Nobody may write to their arrays."""
    scope, scales, arrays = data.scope(t), (np.nan,), list[Array]()
    with np.errstate(all="ignore"), suppress(ValueError):
        arrays = [_joined(one, mesh) for one in scope.value(linear.arrays)]
        scales = data.on_any_grid(linear.scales, t)
    if not math.isfinite(sum(scales) + sum([np.vdot(one, one) for one in arrays])):
        for term, *_ in linear.terms:  # Find which factor is at fault.
            for factor in term.factors:
                scope.checked(factor, term.label)
    return [
        BoundTerm(term.label, unknown, place, float(scale), [arrays[i] for i in own])
        for (term, unknown, place, own), scale in zip(linear.terms, scales, strict=True)
        if mesh.frozen.isdisjoint(unknown.names)
    ]


def _joined(values: Any, mesh: Mesh) -> Array:
    array = np.array(values, float, ndmin=mesh.grid.ndim, copy=bool(mesh.periodic) or None)
    mesh.join(array)
    return array


def coefficient(mesh: Mesh, terms: Sequence[BoundTerm]) -> Array:
    """Return the sum of some terms' coefficients, with one axis per variable."""
    total = terms[0].coefficient() if len(terms) == 1 else sum(x.coefficient() for x in terms)
    return np.array(total, ndmin=mesh.grid.ndim, copy=None)


def kronecker_terms(mesh: Mesh, term: BoundTerm, narrow: bool = False) -> Iterator[Term]:
    """Yield a linear term as Kronecker terms: one, or for upwinding one for each side."""
    if not term.unknown.upwind:
        yield Term(mesh.matrices(term.unknown, narrow=narrow), term.scale, *term.arrays)
        return
    speed = term.coefficient()
    for side, share in (("forward", np.maximum(speed, 0)), ("backward", np.minimum(speed, 0))):
        if share.any():
            yield Term(mesh.matrices(term.unknown, side, narrow=narrow), share)


def split_terms(
    mesh: Mesh, terms: Sequence[BoundTerm], narrow: bool = False
) -> tuple[list[Term], dict[int, list[Term]]]:
    """Return the Kronecker terms of the explicit part, and those of each axis's part."""
    parts: dict[Any, list[Term]] = defaultdict(list)
    for term in terms:
        place = term.place
        if place == "by its sign":
            place = "explicit" if term.grows() else "any axis"
        if place == "any axis":
            place = next(axis for axis in reversed(mesh.grid.layout) if mesh.bounded[axis])
        parts[place] += kronecker_terms(mesh, term, narrow)
    return parts.pop("explicit", []), dict(sorted(parts.items()))
