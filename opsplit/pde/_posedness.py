"""Refusing problems that have no solution, or more than one."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ._boundaries import Free
from ._evaluate import Array
from ._mesh import Face, Mesh
from ._splitting import Linear, product

_ROUNDING = 1e-12  # Of the largest coefficient.
_SAMPLES = 128
_FEWEST_NODES = 17  # On a coarser axis, a bend at the face may be the solution's own.
_TORN = 0.5  # A second difference of this share of the solution's range.


class Part(NamedTuple):
    """A term's name in messages, the variables of its derivative, and its coefficient."""

    label: object
    names: tuple[str, ...]
    factors: list[Array]


def parts_of(linear: Linear) -> list[Part]:
    """Return the linear terms that hold a derivative."""
    return [
        Part(piece, piece.unknown.names, factors)
        for piece, factors in linear
        if piece.unknown is not None and piece.unknown.names
    ]


def check_parabolic(mesh: Mesh, parts: Sequence[Part], t: float, slack: float = _ROUNDING) -> None:
    """Refuse diffusion that runs backwards, or that crosses a face without a condition.

    The diagonal is checked at every node, and the whole matrix at a fixed sample of them.
    """
    for axis, name in enumerate(mesh.problem.names):
        if not (own := [part for part in parts if part.names == (name, name)]):
            continue
        diffusion = _coefficient(mesh, own)
        least = slack * np.abs(diffusion).max()
        if diffusion.min() < -least:
            raise ValueError(
                f"diffusion is not elliptic: {_named(own)} falls to {diffusion.min():g} at "
                f"t = {t:g}. If the equation runs backwards in time, substitute t → T − t"
            )
        for face in mesh.faces:
            degenerate = face.axis == axis and isinstance(face.condition, Free)
            if degenerate and diffusion[face.index].max() > least:
                raise ValueError(
                    f"{face} is Free, but {_named(own)} does not vanish; give a condition"
                )
    if any(len(set(part.names)) == 2 for part in parts):
        _check_mixed(mesh, [part for part in parts if len(part.names) == 2], max(slack, 1e-8))


def check_inflow(mesh: Mesh, parts: Sequence[Part], t: float, slack: float = _ROUNDING) -> None:
    """Refuse a flow that enters through a face without a condition."""
    for face in mesh.faces:
        own = [p for p in parts if p.names == (face.name,) and isinstance(face.condition, Free)]
        if (
            own
            and (speeds := _inwards(mesh, own, face))[face.index].max()
            > slack * np.abs(speeds).max()
        ):
            raise ValueError(
                f"{face} is Free, but {_named(own)} carries values in through it at t = {t:g}, and "
                "nothing says which. Give them with Dirichlet(...), or use Linear() if the face is "
                "far from what matters"
            )


def warn_of_blocked_outflow(mesh: Mesh, linear: Linear, y: Array) -> None:
    """Warn where a flow without diffusion leaves through a face that holds other values.

    Only the solution can tell: data that agree with what arrives do no harm.
    """
    parts, values = parts_of(linear), mesh.grid.unflatten(y)
    for face in mesh.fixed:
        flow = [part for part in parts if part.names == (face.name,)]
        if not flow or values.shape[face.axis] < _FEWEST_NODES:
            continue
        diffusing = (part for part in parts if part.names == (face.name,) * 2)
        if any(all(factor.any() for factor in part.factors) for part in diffusing):
            continue
        a, b, c = np.split(
            values.take([-1, -2, -3] if face.end else [0, 1, 2], face.axis), 3, face.axis
        )
        leaving = _inwards(mesh, flow, face)[face.index] < 0
        if np.any(leaving & (np.abs(a - 2 * b + c) > _TORN * np.ptp(values) + _ROUNDING * abs(a))):
            warnings.warn(
                f"the flow leaves through {face} without diffusion, and brings other values than "
                "its Dirichlet data, so the problem has no solution; make the face Free()",
                stacklevel=4,
            )


def _coefficient(mesh: Mesh, parts: Sequence[Part]) -> Array:
    return np.array(sum(product(part.factors) for part in parts), ndmin=mesh.grid.ndim)


def _inwards(mesh: Mesh, parts: Sequence[Part], face: Face) -> Array:
    """Return the speed of the flow away from a face. The term c·∂u/∂x moves values at −c."""
    return _coefficient(mesh, parts) * (1 if face.end else -1)


def _named(parts: Sequence[Part]) -> str:
    return " with ".join(str(part.label) for part in parts)


@cache
def _spread(ndim: int) -> Array:
    """Return points that fill the unit box, and of which some lie on its faces."""
    even = np.arange(_SAMPLES)[:, None] * np.sqrt(np.e + np.arange(ndim) * np.pi) % 1
    return np.clip(1.2 * even - 0.1, 0, 0.999)


def _check_mixed(mesh: Mesh, second: Sequence[Part], slack: float) -> None:
    grid, index = mesh.grid, mesh.problem.names.index
    sample = (_spread(grid.ndim) * grid.shape).astype(int).T
    nodes = [*sample]
    picked = {
        id(f): f[tuple([i if n > 1 else 0 for i, n in zip(nodes, f.shape, strict=True)])]
        for f in {id(f): f for part in second for f in part.factors}.values()
    }
    matrix = np.zeros((_SAMPLES, grid.ndim, grid.ndim))
    for _, (a, b), factors in second:
        matrix[:, index(a), index(b)] += product([picked[id(f)] for f in factors]) / 2
    matrix += matrix.transpose(0, 2, 1)
    diagonal = np.einsum("pii->pi", matrix)  # A view. Each axis is scaled in its own units.
    diagonal[:] = np.maximum(diagonal, slack**2 * diagonal.max(axis=0) + 1e-150)
    scale = np.sqrt(diagonal)
    matrix /= scale[:, :, None] * scale[:, None, :]
    try:
        np.linalg.cholesky(matrix + slack * np.eye(grid.ndim))
    except np.linalg.LinAlgError:
        worst = np.linalg.eigvalsh(matrix)[:, 0].argmin()
        mixed = (part for part in second if len(set(part.names)) == 2)
        culprit = max(mixed, key=lambda part: abs(matrix[worst][*map(index, part.names)]))
        place = zip(mesh.problem.names, grid.nodes, sample[:, worst], strict=True)
        raise ValueError(
            f"diffusion is not elliptic at {', '.join(f'{n} = {x[i]:g}' for n, x, i in place)}: "
            f"{culprit.label} is too large for the pure second derivatives"
        ) from None
