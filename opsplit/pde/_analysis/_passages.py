"""Warnings about what a solution has passed on its way: a pole, or a narrow peak of a capacity.

A step sees a formula at a few values of the fields only. So it can pass over either, and its
estimate of the error sees no more than it does.
"""

from typing import Any

import numpy as np

from ..._advice import advise
from .._discrete import SemiDiscrete
from .._symbolic import (
    DERIVATIVE,
    ON_MESH,
    UNKNOWN,
    Array,
    Expression,
    Scope,
    Unknown,
    factors_of,
    is_polynomial,
    is_reciprocal,
    walk,
)

_CLEAR = (
    1e-3  # Of a divisor's largest value. Nearer to zero, its sign may be an error of the steps.
)
_SAMPLES = 2**15  # Values of a field at which a capacity is looked at.
_PEAK, _HOLDS = (
    5.0,
    0.1,
)  # A peak is so many times the median, and holds this share of the integral.


def review_passage(system: SemiDiscrete, span: tuple[float, float], last: Array) -> None:
    """Warn if the way from the initial state to the last one may have been missed."""
    if not system.form.has_poles:
        return
    names = [Unknown(mesh.field.name, (), False, None) for mesh in system.meshes]
    moving = {
        name for name, mesh in zip(names, system.meshes, strict=True) if not mesh.field.constraint
    }
    states: Any = [
        dict(zip(names, system.meshes.arrays(y), strict=True))
        for y in (system.data.initial(span[0]), last)
    ]
    for term in (term for field in system.form.fields for term in field.stated):
        diffuses = any(
            x._has(DERIVATIVE) or any(one.names for one in x._unknowns) for x in term.parts
        )
        for factor in filter(is_reciprocal, factors_of(*term.factors)):
            divisor = factor._arguments[1]
            if (
                not divisor._has(UNKNOWN)
                or divisor._has(DERIVATIVE | ON_MESH)
                or divisor._unknowns - moving
            ):
                continue
            before, after = (
                system.data.scope(t, inputs=state).unchecked(divisor)
                for t, state in zip(span, states, strict=True)
            )
            if np.any(before * after < -((_CLEAR * np.abs([before, after]).max()) ** 2)):
                advise(
                    "pole",
                    f"{system.data.named(term.label)} has passed through a pole. Unless that "
                    "cancels, the solution ends there, and what follows means nothing",
                )
            elif diffuses and _has_peak(system, divisor, states):
                advise(
                    "capacity",
                    f"{system.data.named(term.label)} divides by a narrow peak, which steps can "
                    "pass over, so the result may be far off. For a latent heat, solve for the "
                    "enthalpy H, with the temperature as np.interp(H, …) inside the bracket",
                )


def _has_peak(system: SemiDiscrete, capacity: Expression, states: list[Any]) -> bool:
    """Return whether a function of one field alone has a peak between the values that it took."""
    [field, *others] = capacity._unknowns
    plain = all(is_polynomial(x) for x in walk([capacity]) if x._arguments and x._has(UNKNOWN))
    if others or plain or capacity._variables:
        return False
    taken = [state[field] for state in states]
    samples = np.linspace(np.min(taken), np.max(taken), _SAMPLES)
    try:
        values = np.abs(
            Scope({"": samples}, 0.0, system.data.values, inputs={field: samples}).unchecked(
                capacity
            )
        )
    except ValueError:  # It holds an array that belongs to the grid.
        return False
    high = values > _PEAK * np.median(values)
    return bool(values[high].sum() > _HOLDS * values.sum() and not (high[0] or high[-1]))
