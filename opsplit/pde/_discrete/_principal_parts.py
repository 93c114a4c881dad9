"""Judging a field's highest derivatives where its linear terms are only a part of them."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product

import numpy as np

from ..._advice import advise
from ..._arrays import extremes
from .._lowering import Form
from .._symbolic import Array
from ._data import Data
from ._mesh import Mesh
from ._posedness import check_parabolic, with_derivative
from ._terms import BoundTerm, coefficient

Couplings = Mapping[tuple[int, int], list[BoundTerm]]  # By the fields of the rows and the columns.


def partly_linear(form: Form) -> set[int]:
    """Return the fields whose linear terms alone do not say whether they are parabolic."""
    rows = set()
    for row, (field, formula) in enumerate(zip(form.fields, form.rest.formulas, strict=True)):
        own = (one for one in formula._unknowns if one.field == field.name)
        second = any(len(x.names) + bool(x.place and x.place.boundary != "own") > 1 for x in own)
        read = {one.field for one in formula._unknowns} | {field.name}
        if second or any(other.constraint and other.name in read for other in form.fields):
            rows.add(row)
    return rows


def check_principal_parts(data: Data, terms: Couplings, t: float, slack: float) -> None:
    """Refuse linearised terms that run backwards in time, or a constraint that is not elliptic."""
    for row, mesh in enumerate(data.meshes):
        own = [term for term in terms[row, row] if term.unknown.names]
        higher = {
            name for name in mesh.names if _has_higher_order(data, terms, row, name, t, slack)
        }
        own = [term for term in own if higher.isdisjoint(term.unknown.names)]
        check_parabolic(data, mesh, _oriented(mesh, own), t, slack)


def _has_higher_order(
    data: Data, terms: Couplings, row: int, name: str, t: float, slack: float
) -> bool:
    """Check a field's derivatives of order 3 or more along an axis. Return if any is even."""
    mesh, symbol = data.meshes[row], _symbol(data, terms, name, (row,))
    order = max(
        (n for n, values in symbol.items() if n > 2 and n % 2 == 0 and values.any()), default=0
    )
    third, sign = symbol[3], 1 if order % 4 else -1
    lowest, highest = extremes(sign * symbol[order])
    if order and lowest < -slack * max(highest, -lowest) and not mesh.field.constraint:
        wrong, right = ("positive", "negative")[::-sign]
        raise ValueError(
            f"the derivative of order {order} of {mesh.field.name} along {name} has a {wrong} "
            f"coefficient at t = {t:g}, so it runs backwards in time; it must be {right}"
        )
    faces = mesh.faces_of(mesh.names.index(name)) if third.any() else []
    for face in sorted(faces, key=lambda face: face.boundary.inner is not None):
        beside = np.broadcast_to(third, mesh.grid.shape).take(1 - 3 * face.end, face.axis)
        inwards = -beside if face.end else beside
        two, whose = face.boundary.inner is not None, f"the third derivative of {mesh.field.name}"
        if face.boundary.kind not in ("dirichlet", "flux") or mesh.field.constraint:
            continue
        if not two and inwards.max() > 0 and any(x.boundary.inner for x in mesh.faces):
            raise ValueError(f"by its sign, {whose} needs its two conditions on {face}")
        if two and inwards.max() < 0 and not order:
            advise(
                ("third", str(face)),
                f"by its sign, {whose} takes one condition on {face}; with two, the solution "
                "zigzags unless it meets both anyway",
            )
    return bool(order)


def _symbol(data: Data, terms: Couplings, name: str, chain: tuple[int, ...]) -> dict[int, Array]:
    """Return the coefficients, by order, of a field's derivatives along a variable in an equation.

    The field is the first of a `chain`, and the equation that of its last. Any other field that a
    pointwise constraint defines is put in.
    """
    found: dict[int, Array] = defaultdict(lambda: np.zeros((1,) * data.meshes.grid.ndim))
    for other, mesh in enumerate(data.meshes):
        own, inner = terms[other, other], {0: np.ones(1)}
        if other != chain[0]:
            if other in chain or not mesh.field.constraint or any(x.unknown.names for x in own):
                continue
            if not (own and terms[chain[-1], other]):
                continue
            pivot = np.where(coefficient(mesh, own), coefficient(mesh, own), np.inf)
            inner = {n: -x / pivot for n, x in _symbol(data, terms, name, (*chain, other)).items()}
        for order, (more, values) in product(range(3), inner.items()):
            if outer := with_derivative(terms[chain[-1], other], *[name] * order):
                found[order + more] = found[order + more] + coefficient(mesh, outer) * values
    return found


def _oriented(mesh: Mesh, terms: list[BoundTerm]) -> list[BoundTerm]:
    """Return the terms of a constraint with the sign that makes most of its diffusion positive."""
    pure = [term for name in mesh.names for term in with_derivative(terms, name, name)]
    if mesh.field.constraint and pure and coefficient(mesh, pure).mean() < 0:
        return [term._replace(scale=-term.scale) for term in terms]
    return terms
