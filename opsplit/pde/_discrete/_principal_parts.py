"""Judging a field's highest derivatives where its linear terms are only a part of them."""

from collections.abc import Mapping

import numpy as np

from ..._arrays import extremes
from .._lowering import Form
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
        fourth = {name: _fourth_order(data, terms, row, name) for name in mesh.names}
        for name, values in fourth.items():
            lowest, highest = extremes(values)
            if highest > slack * max(highest, -lowest) and not mesh.field.constraint:
                raise ValueError(
                    f"the fourth derivative of {mesh.field.name} along {name} has a positive "
                    f"coefficient at t = {t:g}, so it runs backwards in time; it must be negative"
                )
        own = [x for x in own if not any(fourth[name].any() for name in x.unknown.names)]
        check_parabolic(data, mesh, _oriented(mesh, own), t, slack)


def _fourth_order(data: Data, terms: Couplings, row: int, name: str) -> np.ndarray:
    """Return the coefficient of a field's fourth derivative, through the constraints it reads."""
    total = np.zeros(())
    for other, mesh in enumerate(data.meshes):
        if not mesh.field.constraint or other == row:
            continue
        outer, inner = (with_derivative(terms[x], name, name) for x in ((row, other), (other, row)))
        own = terms[other, other]
        if outer and inner and not any(term.unknown.names for term in own):
            with np.errstate(all="ignore"):
                both = coefficient(mesh, outer) * coefficient(mesh, inner)
                total = total - np.nan_to_num(both / coefficient(mesh, own), posinf=0, neginf=0)
    return total


def _oriented(mesh: Mesh, terms: list[BoundTerm]) -> list[BoundTerm]:
    """Return the terms of a constraint with the sign that makes most of its diffusion positive."""
    pure = [term for name in mesh.names for term in with_derivative(terms, name, name)]
    if mesh.field.constraint and pure and coefficient(mesh, pure).mean() < 0:
        return [term._replace(scale=-term.scale) for term in terms]
    return terms
