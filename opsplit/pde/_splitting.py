"""From the linear terms of an equation to a split operator."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..operators import SplitOperator, Term
from ._boundaries import Free
from ._evaluate import Array
from ._mesh import Mesh
from ._pieces import Piece

Linear = list[tuple[Piece, list[Array]]]

_SAMPLES = 128


def linear_terms(mesh: Mesh, t: float) -> Linear:
    """Return each linear term that acts on this grid, with the values of its factors."""
    scope, frozen = mesh.scope(t), {i for i, n in enumerate(mesh.grid.shape) if n == 1}
    return [
        (piece, [scope.checked(factor, piece) for factor in piece.factors])
        for piece in mesh.problem._pieces
        if piece.unknown is not None and frozen.isdisjoint(mesh.orders(piece.unknown.names))
    ]


def product(factors: list[Array]) -> Array:
    """Return the product of a term's factors."""
    return np.asarray(math.prod(factors), float)


def split(mesh: Mesh, linear: Linear, workers: int) -> SplitOperator:
    """Return the operator, with each term where the user or the default rule puts it."""
    parts: dict[int | None, list[Term]] = defaultdict(list)
    for piece, factors in linear:
        parts[_direction(mesh, piece, factors)].extend(_terms(mesh, piece, factors))
    implicit = {axis: parts[axis] for axis in range(mesh.grid.ndim) if axis in parts}
    return SplitOperator(mesh.grid, parts[None], implicit, held=mesh.held(), workers=workers)


def _terms(mesh: Mesh, piece: Piece, factors: list[Array]) -> Iterator[Term]:
    assert piece.unknown is not None
    if not piece.unknown.upwind:
        yield Term(mesh.matrices(piece.unknown.names), *factors)
        return
    speed = product(factors)
    for side, share in (("forward", np.maximum(speed, 0)), ("backward", np.minimum(speed, 0))):
        if share.any():
            yield Term(mesh.matrices(piece.unknown.names, side), share)


def _direction(mesh: Mesh, piece: Piece, factors: list[Array]) -> int | None:
    """Terms along one bounded axis are implicit by default, and so is decay."""
    assert piece.unknown is not None
    problem, placed = mesh.problem, piece.placed
    if placed is not None and not placed.implicit:
        return None
    axes = list(mesh.orders(piece.unknown.names))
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


def check_parabolic(mesh: Mesh, linear: Linear, t: float) -> None:
    """Refuse diffusion that runs backwards, or that crosses a face without a condition.

    The diagonal is checked at every node, and the whole matrix at a fixed sample of them.
    """
    grid = mesh.grid
    second = [
        (piece, list(mesh.orders(piece.unknown.names)), factors)
        for piece, factors in linear
        if piece.unknown is not None and len(piece.unknown.names) == 2
    ]
    for axis in range(grid.ndim):
        own = [(piece, factors) for piece, axes, factors in second if axes == [axis]]
        if not own:
            continue
        diffusion = np.array(sum(product(factors) for _, factors in own), ndmin=grid.ndim)
        named, slack = " with ".join(str(p) for p, _ in own), 1e-12 * np.abs(diffusion).max()
        if diffusion.min() < -slack:
            raise ValueError(
                f"diffusion is not elliptic: {named} falls to {diffusion.min():g} at t = {t:g}. "
                "If the equation runs backwards in time, substitute t → T − t"
            )
        for face in mesh.faces:
            degenerate = face.axis == axis and isinstance(face.condition, Free)
            if degenerate and diffusion[face.index].max() > slack:
                raise ValueError(f"{face} is Free, but {named} does not vanish; give a condition")

    mixed = [entry for entry in second if len(entry[1]) == 2]
    if not mixed:
        return
    spread = np.arange(_SAMPLES)[:, None] * np.sqrt(np.e + np.arange(grid.ndim) * np.pi) % 1
    sample = (np.clip(1.2 * spread - 0.1, 0, 0.999) * grid.shape).astype(int).T
    picked = {
        id(f): f[tuple(i if n > 1 else 0 for i, n in zip(sample, f.shape, strict=True))]
        for f in {id(f): f for _, _, factors in second for f in factors}.values()
    }
    matrix = np.zeros((_SAMPLES, grid.ndim, grid.ndim))
    for _, axes, factors in second:
        matrix[:, axes[0], axes[-1]] += product([picked[id(f)] for f in factors]) / 2
    matrix += matrix.transpose(0, 2, 1)
    scale = np.sqrt(np.maximum(np.einsum("pii->pi", matrix), 1e-15 * np.abs(matrix).max() + 1e-300))
    matrix /= scale[:, :, None] * scale[:, None, :]
    try:
        np.linalg.cholesky(matrix + 1e-8 * np.eye(grid.ndim))
    except np.linalg.LinAlgError:
        worst = np.linalg.eigvalsh(matrix)[:, 0].argmin()
        piece = max(mixed, key=lambda entry: abs(matrix[worst][*entry[1]]))[0]
        place = zip(mesh.problem.names, grid.nodes, sample[:, worst], strict=True)
        raise ValueError(
            f"diffusion is not elliptic at {', '.join(f'{n} = {x[i]:g}' for n, x, i in place)}: "
            f"{piece} is too large for the pure second derivatives"
        ) from None
