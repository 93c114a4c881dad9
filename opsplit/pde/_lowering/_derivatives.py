"""Taking the derivatives that are no fluxes: those of known formulas, and those inside a flux."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._symbolic import (
    ARRAY,
    DERIVATIVE,
    JUMP,
    SECANT,
    UNKNOWN,
    VARIABLE,
    Call,
    Derivative,
    Expression,
    Variable,
    along,
    jumps_along,
    rewrite,
    where,
)
from ._terms import terms_of

Ends = Mapping[str, Sequence[Any]]  # The coordinates of each variable's faces.

_INSIDE = 1e-9  # Of an axis: far more than rounding, and far less than a gap.


class Secant(Expression):
    """A formula's difference across a cell face. The second argument is its chain rule."""

    _FIELDS, _FLAGS = ("along",), SECANT
    along: str

    def _text(self, parts: list[str]) -> str:
        return f"{parts[0]}.d({self.along})"


def differentiated(formula: Expression, ends: Ends) -> Expression:
    """Return a formula whose only derivatives of formulas are flux divergences."""
    return rewrite(formula, DERIVATIVE, lambda node: _outer(node, ends))


def known(formula: Expression, ends: Ends) -> Expression:
    """Return data, such as an initial value, with all their derivatives taken."""
    if (found := differentiated(formula, ends))._has(DERIVATIVE):
        raise ValueError(
            f"{formula} differentiates a jump or an array; outside the equation, write the "
            "derivative out"
        )
    return found


def _smooth(formula: Expression, name: str) -> bool:
    """Return whether the chain rule is exact. An array may stand for data that jump."""
    return not jumps_along(formula, name) and (name == "t" or not formula._has(ARRAY))


def _outer(node: Any, ends: Ends) -> Expression:
    if not isinstance(node, Derivative):
        return node
    flux = rewrite(node._arguments[0], DERIVATIVE, lambda one: _inner(one, node.along))
    if not flux._has(UNKNOWN) and _smooth(flux, node.along):
        chained = rewrite(flux, SECANT, lambda x: x._arguments[1] if isinstance(x, Secant) else x)
        return _one_sided(along(chained, node.along), node.along, ends)
    if node.along == "t":
        raise ValueError(f"{node} differentiates a jump in time; write the derivative out")
    if any(one.upwind for one in flux._unknowns):
        raise ValueError(
            f"{node} cannot be differenced: a bracket holds plain derivatives. To lean against "
            "the flow, write (…).d(x, upwind=True)"
        )
    return node._of((flux,))


def _one_sided(derivative: Expression, name: str, ends: Ends) -> Expression:
    """Where a kink lies on a face, as that of |x| may, take the slope from inside the domain."""
    if not (ends.get(name) and derivative._has(JUMP)):
        return derivative
    x, (low, high) = Variable(name), ends[name]
    inside = where(
        x <= low, x + _INSIDE * (high - low), where(x >= high, x - _INSIDE * (high - low), x)
    )

    def moved(node: Expression) -> Expression:
        jumps = isinstance(node, Call) and node.row.jumps
        return rewrite(node, VARIABLE, lambda one: inside if one is x else one) if jumps else node

    return rewrite(derivative, JUMP, moved)


def _inner(node: Any, outer: str) -> Expression:
    """Return a derivative that stands inside another one."""
    if not isinstance(node, Derivative):
        return node
    [formula] = node._arguments
    if formula._has(SECANT) or any(one.names for one in formula._unknowns):
        raise ValueError(
            f"{node} differentiates a jump or an array three times; write the derivative out"
        )
    chain, linear = along(formula, node.along), not any(x.nonlinear for x in terms_of(formula))
    if node.along == outer and not (linear and _smooth(formula, outer)):
        return Secant(outer, of=(formula, chain))
    if jumps_along(formula, node.along):
        raise ValueError(
            f"{node} stands in a derivative along {outer}, but holds a jump; move that factor "
            "out of the inner derivative"
        )
    return chain
