"""Refusing problems that have no solution, or more than one."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ._boundaries import Free
from ._cells import widths
from ._evaluate import Array
from ._expressions import Bracket, Place, Unknown
from ._fluxes import opened
from ._mesh import OFF_CENTRE, Face, Mesh
from ._pieces import Piece, pieces
from ._splitting import Linear, product

_ROUNDING = 1e-12  # Of the largest coefficient.
_SAMPLES = 128  # Nodes at which a tensor is checked. An eigenvalue at each would outlast the solve.
_POLE = 1e3  # Times its largest value elsewhere: a coefficient that soars so has no limit.
_WALL_SLACK = 0.05  # Each entry of a tensor in conservation form is taken at other points.
_SLACK = 1e-8  # A correlation of exactly ±1 may round to beyond it.
_ON_A_FACE = 0.1  # About this share of the samples lies on each face, where coefficients peak.


class Part(NamedTuple):
    """A term's name in messages, the variables of its derivative, and its coefficient."""

    label: object
    names: tuple[str, ...]
    factors: list[Array]
    place: Place | None = None
    upwind: bool = False


def parts_of(linear: Linear) -> list[Part]:
    """Return the linear terms that hold a derivative."""
    return [
        Part(piece, piece.unknown.names, factors, piece.unknown.place, piece.unknown.upwind)
        for piece, factors in linear
        if piece.unknown is not None and piece.unknown.names
    ]


def slope_part(mesh: Mesh, unknown: Unknown, slope: Array) -> list[Part]:
    """Return the term that the slope of a nonlinear one stands for, if it holds a derivative."""
    names, place, factors = unknown.names, unknown.place, [slope]
    if place is not None and place.face != "own":
        axis, names = mesh.problem.names.index(place.along), tuple(sorted((*names, place.along)))
        cells = widths(mesh.grid.nodes[axis], place.face == "periodic")
        factors.append(mesh.grid.along(axis, (place.side - 0.5) * cells))
    label = f"the nonlinear term in {unknown.field}.d({', '.join(names)})"
    return [Part(label, names, factors, place)] if names else []


def check_centres(mesh: Mesh, stated: Sequence[Piece], t: float) -> None:
    """Refuse a term that has no limit on a Symmetric face."""
    for face, piece in ((face, piece) for face in mesh.centres for piece in stated):
        for factors in _summands(piece, face.name):
            known = [f for f in factors if f._kinds.isdisjoint((Unknown, Bracket))]
            values = np.abs(product([mesh.scope(t).checked(factor, piece) for factor in known]))
            unknowns = (node for f in factors for node in f._nodes if isinstance(node, Unknown))
            odd = sum(node.names.count(face.name) == 1 for node in unknowns)
            lines = np.moveaxis(np.array(values, ndmin=mesh.grid.ndim), face.axis, 0)
            if len(lines) > 1 and np.any(
                lines[-face.end] * OFF_CENTRE**odd
                > _POLE * lines[1:-1].max(axis=0, initial=lines[face.end - 1].max())
            ):
                raise ValueError(
                    f"{piece} has no limit on {face}, which is Symmetric. That face is for a "
                    "solution that does not depend on the angle: drop the angle, or start the axis "
                    "at a small radius with Neumann()"
                )


def _summands(piece: Piece, name: str) -> Iterator[list[Any]]:
    """Yield the factors of a piece, or of each summand of its flux across another axis."""
    factors = opened(piece.parts)
    brackets = [factor for factor in factors if isinstance(factor, Bracket)]
    if not brackets:
        yield factors
    elif brackets[0].along != name:
        outer = [factor for factor in factors if factor is not brackets[0]]
        yield from ([*outer, *opened(one.parts)] for one in pieces(brackets[0]._arguments[0]))


def check_parabolic(mesh: Mesh, parts: Sequence[Part], t: float, slack: float = _ROUNDING) -> None:
    """Refuse diffusion that runs backwards, or that crosses a face without a condition.

    The diagonal is checked at every node, and the whole matrix at a fixed sample of them.
    """
    for axis, name in enumerate(mesh.problem.names):
        if not (own := [part for part in parts if part.names == (name, name)]):
            continue
        diffusion = coefficient(mesh, own)
        least = slack * np.abs(diffusion).max()
        if diffusion.min() < -least:
            raise ValueError(
                f"diffusion is not elliptic: {_named(own)} falls to {diffusion.min():g} at "
                f"t = {t:g}. If the equation runs backwards in time, substitute t → T − t"
            )
        for face in mesh.faces:
            degenerate = face.axis == axis and isinstance(face.condition, Free)
            if degenerate and coefficient(mesh, _on(face, own))[face.index].max() > least:
                raise ValueError(
                    f"{face} is Free, but {_named(own)} does not vanish; give a condition"
                )
    if any(len(set(part.names)) == 2 for part in parts):
        least = _WALL_SLACK if any(part.place for part in parts) else _SLACK
        _check_mixed(mesh, [part for part in parts if len(part.names) == 2], max(slack, least))


def check_inflow(mesh: Mesh, parts: Sequence[Part], t: float, slack: float = _ROUNDING) -> None:
    """Refuse a flow that enters through a face without a condition."""
    for face in mesh.faces:
        own = [p for p in parts if p.names == (face.name,) and isinstance(face.condition, Free)]
        if (
            own
            and (speeds := inwards(mesh, _on(face, own), face))[face.index].max()
            > slack * np.abs(speeds).max()
        ):
            raise ValueError(
                f"{face} is Free, but {_named(own)} carries values in through it at t = {t:g}, and "
                "nothing says which. Give them with Dirichlet(...), or use Linear() if the face is "
                "far from what matters"
            )


def _on(face: Face, parts: Sequence[Part]) -> list[Part]:
    """Leave out the fluxes through the wall that lies inside from a face."""
    inside = face.name, 1 - face.end
    return [part for part in parts if part.place is None or part.place[:2] != inside]


def coefficient(mesh: Mesh, parts: Sequence[Part]) -> Array:
    """Return the sum of some terms' coefficients."""
    return np.array(sum(product(part.factors) for part in parts), ndmin=mesh.grid.ndim)


def inwards(mesh: Mesh, parts: Sequence[Part], face: Face) -> Array:
    """Return the speed of the flow away from a face. The term c·∂u/∂x moves values at −c."""
    return coefficient(mesh, parts) * (1 if face.end else -1)


def _named(parts: Sequence[Part]) -> str:
    return " with ".join(str(part.label) for part in parts)


@cache
def _spread(ndim: int) -> Array:
    """Return points that fill the unit box, and of which some lie on its faces."""
    even = np.arange(_SAMPLES)[:, None] * np.sqrt(np.e + np.arange(ndim) * np.pi) % 1
    return np.clip((1 + 2 * _ON_A_FACE) * even - _ON_A_FACE, 0, 0.999)


def _check_mixed(mesh: Mesh, second: Sequence[Part], slack: float) -> None:
    grid, index = mesh.grid, mesh.problem.names.index
    sample = (_spread(grid.ndim) * grid.shape).astype(int).T
    nodes = [*sample]
    picked = {
        id(f): f[tuple([i if n > 1 else 0 for i, n in zip(nodes, f.shape, strict=True)])]
        for f in {id(f): f for part in second for f in part.factors}.values()
    }
    matrix = np.zeros((_SAMPLES, grid.ndim, grid.ndim))
    for _, (a, b), factors, *_ in second:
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
