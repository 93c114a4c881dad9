"""Refusing problems that have no solution, or more than one."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..._arrays import extremes
from ..._runtime.jit import kernel
from .._lowering import Term, terms_of
from .._symbolic import DERIVATIVE, UNKNOWN, Array, Derivative, Expression, factors_of
from ._data import Data
from ._mesh import OFF_CENTRE, Face, Mesh
from ._terms import BoundTerm, coefficient

ROUNDING = 1e-12  # Of the largest coefficient.

_SAMPLES = 128  # Nodes at which a tensor is checked. An eigenvalue at each would outlast the solve.
_POLE = 1e3  # Times its largest value elsewhere: a coefficient that soars so has no limit.
_FLUX_SLACK = 0.05  # Each entry of a tensor in conservation form is taken at other points.
_SLACK = 1e-8  # A correlation of exactly ±1 may round to beyond it.
_ON_A_FACE = 0.1  # About this share of the samples lies on each face, where coefficients peak.


def with_derivative(terms: Sequence[BoundTerm], *names: str) -> list[BoundTerm]:
    """Return the terms in one derivative."""
    return [term for term in terms if term.unknown.names == names]


def check_centres(data: Data, mesh: Mesh, t: float) -> None:
    """Refuse a term that has no limit on a Symmetric face."""
    for face, term in ((face, term) for face in mesh.centres for term in mesh.field.stated):
        for factors in _summands(term, face.name):
            known = (data.scope(t).checked(x, term.label) for x in factors if _is_known(x))
            values = np.array(abs(math.prod(known, start=1.0)), ndmin=mesh.grid.ndim)
            odd = sum(one.names.count(face.name) == 1 for x in factors for one in x._unknowns)
            lines = np.moveaxis(values, face.axis, 0)
            if len(lines) > 1 and np.any(
                lines[-face.end] * OFF_CENTRE**odd
                > _POLE * lines[1:-1].max(axis=0, initial=lines[face.end - 1].max())
            ):
                raise ValueError(
                    f"{data.named(term.label)} has no limit on {face}, which is Symmetric. That "
                    "face is for a solution that does not depend on the angle: drop the angle, or "
                    "start the axis at a small radius with Neumann()"
                )


def _is_known(factor: Expression) -> bool:
    return not factor._has(UNKNOWN | DERIVATIVE)


def _summands(term: Term, name: str) -> Iterator[list[Expression]]:
    """Yield the factors of a term, or of each summand of its flux across another axis."""
    factors = factors_of(*term.parts)
    fluxes = [factor for factor in factors if isinstance(factor, Derivative)]
    if not fluxes:
        yield factors
    elif fluxes[0].along != name:
        outer = [factor for factor in factors if factor is not fluxes[0]]
        yield from ([*outer, *factors_of(*x.parts)] for x in terms_of(fluxes[0]._arguments[0]))


def check_parabolic(
    data: Data, mesh: Mesh, terms: Sequence[BoundTerm], t: float, slack: float = ROUNDING
) -> None:
    """Refuse diffusion that runs backwards, or that crosses a face without a condition.

    The diagonal is checked at every node, and the whole matrix at a fixed sample of them.
    """
    for name in mesh.names:
        if not (own := with_derivative(terms, name, name)):
            continue
        lowest, highest = extremes(coefficient(mesh, own))
        if lowest < -(least := slack * max(highest, -lowest)):
            raise ValueError(
                f"diffusion is not elliptic: {_named(data, own)} falls to {lowest:g} at "
                f"t = {t:g}. If the equation runs backwards in time, substitute t → T − t"
            )
        for face in mesh.free:
            if face.name == name and _largest_on(mesh, face, own, 1) > least:
                raise ValueError(
                    f"{face} is Free, but {_named(data, own)} does not vanish; give a condition"
                )
    second = [term for term in terms if len(term.unknown.names) == 2]
    if any(map(_is_mixed, second)):
        least = _FLUX_SLACK if any(term.unknown.place for term in second) else _SLACK
        _check_mixed(data, mesh, second, max(slack, least))


def check_inflow(
    data: Data, mesh: Mesh, terms: Sequence[BoundTerm], t: float, slack: float = ROUNDING
) -> None:
    """Refuse a flow that enters through a face without a condition."""
    for face in mesh.free:
        if own := with_derivative(terms, face.name):
            speed = _largest_on(mesh, face, own, 1 if face.end else -1)  # Values move at −c.
            if speed > 0 and speed > slack * np.abs(coefficient(mesh, _on(face, own))).max():
                raise ValueError(
                    f"{face} is Free, but {_named(data, own)} carries values in through it at "
                    f"t = {t:g}, and nothing says which. Give them with Dirichlet(...), or use "
                    "Linear() if the face is far from what matters"
                )


def _largest_on(mesh: Mesh, face: Face, terms: Sequence[BoundTerm], sign: int) -> float:
    lowest, highest = extremes(coefficient(mesh, _on(face, terms))[face.nodes])
    return highest if sign > 0 else -lowest


def _on(face: Face, terms: Sequence[BoundTerm]) -> list[BoundTerm]:
    """Leave out the fluxes through the cell face that lies inside from a boundary."""
    return [term for term in terms if (term.unknown.place or ())[:2] != (face.name, 1 - face.end)]


def _named(data: Data, terms: Sequence[BoundTerm]) -> str:
    return " with ".join(dict.fromkeys(data.named(term.label) for term in terms))


def _is_mixed(term: BoundTerm) -> bool:
    return term.unknown.names[0] != term.unknown.names[1]


@lru_cache(maxsize=1024)
def _sample(grid: tuple[int, ...], shape: tuple[int, ...]) -> Any:
    """Return the flat places, in an array on a grid, of nodes that fill it and its faces."""
    even = np.arange(_SAMPLES)[:, None] * np.sqrt(np.e + np.arange(len(grid)) * np.pi) % 1
    shares = np.clip((1 + 2 * _ON_A_FACE) * even - _ON_A_FACE, 0, 0.999)
    return np.ravel_multi_index(tuple((shares * shape).astype(int).T), shape)


def _check_mixed(data: Data, mesh: Mesh, second: Sequence[BoundTerm], slack: float) -> None:
    grid, index = mesh.grid, mesh.names.index
    arrays = {id(one): one for term in second for one in term.arrays}
    picked = {key: one.take(_sample(grid.shape, one.shape)) for key, one in arrays.items()}
    matrices = np.zeros((grid.ndim, grid.ndim, _SAMPLES))
    for _, unknown, _, scale, own in second:
        entry = matrices[index(unknown.names[0]), index(unknown.names[1])]
        entry += math.prod([picked[id(one)] for one in own], start=scale)
    if not _are_definite(matrices, slack, np.empty((grid.ndim, grid.ndim))):
        worst = np.linalg.eigvalsh(matrices.T)[:, 0].argmin()
        mixed = filter(_is_mixed, second)
        culprit = max(mixed, key=lambda x: abs(matrices[*map(index, x.unknown.names), worst]))
        node = np.unravel_index(_sample(grid.shape, grid.shape)[worst], grid.shape)
        place = zip(mesh.names, grid.nodes, node, strict=True)
        raise ValueError(
            f"diffusion is not elliptic at {', '.join(f'{n} = {x[i]:g}' for n, x, i in place)}: "
            f"{data.named(culprit.label)} is too large for the pure second derivatives"
        )


@kernel
def _are_definite(matrices: Array, slack: float, factor: Array) -> bool:
    """Make the matrices symmetric with a diagonal of 1, and try Cholesky's method on each."""
    n, definite = matrices.shape[0], True
    for i in range(n):  # Each axis is scaled in its own units.
        least = 0.0
        for p in range(_SAMPLES):
            least = max(least, slack * slack * matrices[i, i, p])
        for p in range(_SAMPLES):
            matrices[i, i, p] = math.sqrt(max(matrices[i, i, p], least + 1e-150))
    for p in range(_SAMPLES):
        for i in range(n - 1, -1, -1):
            for j in range(i):
                both = (matrices[i, j, p] + matrices[j, i, p]) / 2
                matrices[i, j, p] = matrices[j, i, p] = both / matrices[i, i, p] / matrices[j, j, p]
            matrices[i, i, p] = 1.0
        for i in range(n):
            for j in range(i + 1):
                left = matrices[i, j, p] + slack * (i == j)
                for k in range(j):
                    left -= factor[i, k] * factor[j, k]
                factor[i, j] = math.sqrt(left) if i == j else left / factor[j, j]
            definite &= factor[i, i] > 0
    return definite
