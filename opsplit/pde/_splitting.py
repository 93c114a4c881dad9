"""From the linear terms of an equation to a split operator."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..operators import SplitOperator, Term
from ._evaluate import Array
from ._factors import Factors
from ._mesh import Mesh
from ._pieces import Piece

Linear = list[tuple[Piece, list[Array]]]


def linear_terms(mesh: Mesh, t: float, pieces: Iterable[Piece] | None = None) -> Linear:
    """Return each linear term that acts on this grid, with the values of its factors."""
    scope, sizes = mesh.scope(t), zip(mesh.problem.names, mesh.grid.shape, strict=True)
    frozen = {name for name, n in sizes if n == 1}
    shared = Factors.of(mesh.problem)
    return [
        (piece, mesh.joined(shared.values(piece.factors, scope, piece)))
        for piece in (mesh.field.pieces if pieces is None else pieces)
        if piece.unknown is not None and frozen.isdisjoint(piece.unknown.names)
    ]


def product(factors: list[Array]) -> Array:
    """Return the product of a term's factors."""
    return np.asarray(math.prod(factors[1:], start=factors[0]) if factors else 1.0, float)


def split(mesh: Mesh, linear: Linear, workers: int) -> SplitOperator:
    """Return the operator, with each term where the user or the default rule puts it."""
    parts: dict[int | None, list[Term]] = defaultdict(list)
    for piece, factors in linear:
        parts[_direction(mesh, piece, factors)].extend(terms_of(mesh, piece, factors))
    implicit = {axis: parts[axis] for axis in range(mesh.grid.ndim) if axis in parts}
    return SplitOperator(mesh.grid, parts[None], implicit, held=mesh.held(), workers=workers)


def terms_of(mesh: Mesh, piece: Piece, factors: list[Array]) -> Iterator[Term]:
    """Yield a linear term as Kronecker terms: one, or for upwinding one for each side."""
    assert piece.unknown is not None
    if not piece.unknown.upwind:
        yield Term(mesh.matrices(piece.unknown), *factors)
        return
    speed = product(factors)
    for side, share in (("forward", np.maximum(speed, 0)), ("backward", np.minimum(speed, 0))):
        if share.any():
            yield Term(mesh.matrices(piece.unknown, side), share)


def _direction(mesh: Mesh, piece: Piece, factors: list[Array]) -> int | None:
    """Terms along one bounded axis are implicit by default, and so is decay."""
    assert piece.unknown is not None
    problem, placed = mesh.problem, piece.placed
    if placed is not None and not placed.implicit:
        return None
    axes = mesh.axes_of(piece.unknown)
    if placed is not None and placed.along is not None:
        if placed.along not in problem.names:
            raise ValueError(f"{piece} is implicit along {placed.along}, which has no axis")
        axes = list({*axes, problem.names.index(placed.along)})
    elif not axes and (placed is not None or product(factors).max() <= 0):
        axes = [axis for axis in reversed(mesh.grid.layout) if problem.axes[axis].bounded][:1]
    if len(axes) == 1 and problem.axes[axes[0]].bounded:
        return axes[0]
    if placed is not None:
        raise ValueError(f"{piece} cannot be implicit: it must act along one bounded axis alone")
    return None
