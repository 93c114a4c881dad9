"""The passes that leave only what a mesh can difference.

Each takes the equations of a statement, and returns them rewritten. After the last, there is no
derivative of a formula, and each boundary condition fits a difference matrix. A field's linear
terms act on that field alone, and all that couples it to others counts as nonlinear.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from .._statement import Boundary, Statement
from .._symbolic import (
    ARRAY,
    DERIVATIVE,
    JUMP,
    UNKNOWN,
    ZERO,
    Bundle,
    CellFace,
    Derivative,
    Expression,
    Unknown,
    along,
    factors_of,
    rewrite,
)
from ._boundary_terms import BoundaryValue, with_flux_faces, with_neumann_data
from ._derivatives import differentiated, known
from ._fluxes import by_fluxes
from ._terms import Term, terms_of


class Equation(NamedTuple):
    """A field whose right-hand side is a sum of terms.

    Attributes:
        stated: The terms as the user wrote them.
        entering: What Flux faces let in. These terms are ready for a mesh from the start.
        coupled: Whether it reads another field, or another reads it.
    """

    name: str
    terms: Sequence[Term]
    initial: Expression
    faces: tuple[tuple[Boundary, ...], ...]
    obstacle: Expression | None
    stated: Sequence[Term]
    coupled: bool
    entering: Sequence[Term] = ()


Equations = list[Equation]


def coupled_groups(statement: Statement) -> list[list[int]]:
    """Return the numbers of the fields, in groups that do not read each other."""
    groups: list[set[str]] = []
    for field in statement.fields:
        names = {field.name, *(one.field for x in field.formulas() for one in x._unknowns)}
        names = names.union(*(group for group in groups if group & names))
        groups = [*(group for group in groups if not group & names), names]
    return sorted([i for i, x in enumerate(statement.fields) if x.name in one] for one in groups)


def expand_terms(statement: Statement) -> Equations:
    """Take each right-hand side apart."""
    coupled = {i for group in coupled_groups(statement) if len(group) > 1 for i in group}
    return [
        Equation(name, terms := terms_of(formula), initial, faces, obstacle, terms, i in coupled)
        for i, (name, formula, initial, faces, obstacle, *_) in enumerate(statement.fields)
    ]


def expand_at_centres(equations: Equations, statement: Statement) -> Equations:
    """Apply the chain rule to a term such as f(u).d(r) / r beside a Symmetric face.

    No flux passes such a face, but f(u) does not vanish there. So it is no flux.
    """

    def expanded(term: Term, name: str) -> Iterator[Term]:
        parts = factors_of(*term.parts)
        inside = [x for x in parts if isinstance(x, Derivative) and x.along == name and x._unknowns]
        if len(inside) == 1 and any(name in x._variables for x in parts):
            [bracket] = inside[0]._arguments
            even = name not in bracket._variables and not bracket._has(DERIVATIVE | JUMP | ARRAY)
            if even and not any(one.names for one in bracket._unknowns):
                outer = tuple(x for x in parts if x is not inside[0])
                yield from term.but(factors=outer, unknown=None).times(along(bracket, name))
                return
        yield term

    for name, pair in zip(statement.names, equations[0].faces, strict=True):
        if any(face.kind == "symmetric" for face in pair):
            equations = [
                one._replace(terms=[new for term in one.terms for new in expanded(term, name)])
                for one in equations
            ]
    return equations


def take_derivatives(equations: Equations, statement: Statement) -> Equations:
    """Differentiate known formulas exactly, and apply the chain rule inside fluxes."""
    ends = dict(zip(statement.names, statement.ends, strict=True))
    inner, data = partial(differentiated, ends=ends), partial(known, ends=ends)
    return [
        one._replace(
            terms=[term.but(factors=tuple(map(inner, term.factors))) for term in one.terms],
            initial=data(one.initial),
            obstacle=None if one.obstacle is None else data(one.obstacle),
            faces=tuple(
                tuple(face.mapped(inner if face.kind == "flux" else data) for face in pair)
                for pair in one.faces
            ),
        )
        for one in equations
    ]


def apply_flux_faces(equations: Equations, statement: Statement) -> Equations:
    """Turn the data of Flux faces into terms, and the second derivatives there into fluxes."""
    found = []
    for one in equations:
        terms, entering = one.terms, []
        for name, pair, ends in zip(statement.names, one.faces, statement.ends, strict=True):
            terms, more = with_flux_faces(terms, name, pair, ends)
            entering += more
        faces = (
            tuple(face._replace(data=None) if face.kind == "flux" else face for face in pair)
            for pair in one.faces
        )
        found.append(one._replace(terms=terms, entering=entering, faces=tuple(faces)))
    return found


def apply_neumann_faces(equations: Equations, statement: Statement) -> Equations:
    """Turn the Neumann and Robin conditions that no matrix holds into terms."""
    data = {one.name: [*_neumann_data(one, statement)] for one in equations}
    if not any(data.values()):
        return equations
    found = []
    for one in equations:
        terms = [new for term in one.terms for new in with_neumann_data(term, data)]
        gone = {(datum.name, datum.end) for datum in data[one.name]}
        faces = (
            tuple(_without_data(f) if (name, end) in gone else f for end, f in enumerate(pair))
            for name, pair in zip(statement.names, one.faces, strict=True)
        )
        found.append(one._replace(terms=terms, faces=tuple(faces)))
    return found


def _neumann_data(equation: Equation, statement: Statement) -> Iterator[BoundaryValue]:
    """Yield the data that no matrix holds. Beside a mixed derivative, their corners need all."""
    if all(face.fits_matrix for pair in equation.faces for face in pair):
        return
    unknowns = (one for field in statement.fields for one in field.equation._unknowns)
    mixed = any(one.field == equation.name and len(set(one.names)) == 2 for one in unknowns)
    for name, pair, ends in zip(statement.names, equation.faces, statement.ends, strict=True):
        for end, face in enumerate(pair):
            own = face.inner or face
            if (
                own.formulas()
                if face.inner
                else face.rule == "neumann" and (mixed or not face.fits_matrix)
            ):
                datum = ZERO if own.data is None else own.data
                if own.leak is not None:
                    datum = datum - own.leak * Unknown(equation.name, (), False, None)
                yield BoundaryValue.on(name, end, ends[end], datum)._replace(rule=own.rule)


def _without_data(face: Boundary) -> Boundary:
    return face._replace(inner=Boundary(face.inner.kind)) if face.inner else Boundary(face.kind)


def difference_fluxes(equations: Equations, statement: Statement) -> Equations:
    """Turn each flux divergence into the difference of the fluxes at two cell faces."""
    found = []
    for one in equations:
        terms, faces = one.terms, dict(zip(statement.names, one.faces, strict=True))
        if divergences := [(term, node.along) for term in terms for node in term.divergences]:
            for term, name in divergences:
                _check_cells(term, name, bool(faces[name]), statement.order)
            terms = [new for term in terms for new in by_fluxes(term, one.name, faces)]
        found.append(one._replace(terms=[*terms, *one.entering], entering=()))
    return found


def _check_cells(term: Term, name: str, bounded: bool, order: int) -> None:
    if order != 2:
        raise ValueError(
            f"{term.label} is in conservation form, which has order 2; leave order=4 out, or "
            "expand the derivative and give Neumann or Robin in place of any Flux"
        )
    if not bounded:
        raise ValueError(
            f"{term.label} is in conservation form, but the polynomial axis {name} has no cells; "
            "expand the derivative, or give a bounded axis"
        )


def separate_coupling(equations: Equations, statement: Statement) -> Equations:
    """Count other fields as nonlinear, and all kinetics too, so that they form one block."""

    def separated(term: Term, field: str) -> Term:
        if (unknown := term.unknown) is None:
            return term
        kinetics = unknown._pointwise and term.placed is None
        own = unknown.field == field and not (kinetics or term.nonlinear)
        return term if own else term.but(factors=term.parts, unknown=None)

    return [
        one._replace(terms=[separated(x, one.name) for x in one.terms]) if one.coupled else one
        for one in equations
    ]


def place_diffusivities(equations: Equations, statement: Statement) -> Equations:
    """In a term such as k(u)·∂²u/∂x², let the Jacobian of k(u) join the lines of x.

    That entry holds ∂²u/∂x², which is huge where u is rough. As a factor of its own it would make
    long steps unstable. Kinetics between fields must stay in their block, so such terms are left.
    """

    def placed(term: Term, field: str) -> Term:
        value, held = Unknown(field, (), False, None), Bundle(of=term.factors)._unknowns
        axes = (
            name
            for name, ends in zip(statement.names, statement.ends, strict=True)
            if ends and value._but(names=(name, name)) in held
        )
        alone = {one for one in held if one._pointwise} == {value}
        if not alone or (term.placed and not term.placed.implicit) or not (name := next(axes, "")):
            return term
        new = value._but(place=CellFace(name, 0, "own"))
        factors = (
            rewrite(one, UNKNOWN, lambda x: new if x is value else x) for one in term.factors
        )
        return term.but(factors=tuple(factors))

    return [one._replace(terms=[placed(x, one.name) for x in one.terms]) for one in equations]


PASSES = (
    expand_at_centres,
    take_derivatives,
    apply_flux_faces,
    apply_neumann_faces,
    difference_fluxes,
    separate_coupling,
    place_diffusivities,
)
