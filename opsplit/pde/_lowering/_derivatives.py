"""Taking the derivatives that are no fluxes: those of known formulas, and those inside a flux."""

from typing import Any

from .._symbolic import (
    ARRAY,
    DERIVATIVE,
    SECANT,
    UNKNOWN,
    Derivative,
    Expression,
    along,
    jumps_along,
    rewrite,
)
from ._terms import terms_of


class Secant(Expression):
    """A formula's difference across a cell face. The second argument is its chain rule."""

    _FIELDS, _FLAGS = ("along",), SECANT
    along: str

    def _text(self, parts: list[str]) -> str:
        return f"{parts[0]}.d({self.along})"


def differentiated(formula: Expression) -> Expression:
    """Return a formula whose only derivatives of formulas are flux divergences."""
    return rewrite(formula, DERIVATIVE, _outer)


def known(formula: Expression) -> Expression:
    """Return data, such as an initial value, with all their derivatives taken."""
    if (found := differentiated(formula))._has(DERIVATIVE):
        raise ValueError(
            f"{formula} differentiates a jump or an array; outside the equation, write the "
            "derivative out"
        )
    return found


def _smooth(formula: Expression, name: str) -> bool:
    """Return whether the chain rule is exact. An array may stand for data that jump."""
    return not jumps_along(formula, name) and (name == "t" or not formula._has(ARRAY))


def _outer(node: Any) -> Expression:
    if not isinstance(node, Derivative):
        return node
    flux = rewrite(node._arguments[0], DERIVATIVE, lambda one: _inner(one, node.along))
    if not flux._has(UNKNOWN) and _smooth(flux, node.along):
        chained = rewrite(flux, SECANT, lambda x: x._arguments[1] if isinstance(x, Secant) else x)
        return along(chained, node.along)
    if node.along == "t":
        raise ValueError(f"{node} differentiates a jump in time; write the derivative out")
    if any(len(one.names) > 1 or one.upwind for one in flux._unknowns):
        raise ValueError(
            f"{node} cannot be differenced: a bracket holds plain derivatives of order 1 at "
            "most. To lean against the flow, write (…).d(x, upwind=True)"
        )
    return node._of((flux,))


def _inner(node: Any, outer: str) -> Expression:
    """Return a derivative that stands inside another one."""
    if not isinstance(node, Derivative):
        return node
    [formula] = node._arguments
    if formula._has(SECANT) or any(one.names for one in formula._unknowns):
        raise ValueError(f"the derivative of {node} has order 3; derivatives go up to order 2")
    chain, linear = along(formula, node.along), not any(x.nonlinear for x in terms_of(formula))
    if node.along == outer and not (linear and _smooth(formula, outer)):
        return Secant(outer, of=(formula, chain))
    if jumps_along(formula, node.along):
        raise ValueError(
            f"{node} stands in a derivative along {outer}, but holds a jump; move that factor "
            "out of the inner derivative"
        )
    return chain
