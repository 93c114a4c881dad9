"""A product's Greeks from those of its contracts, and its risk to the pillars of its curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._checks import BP, Array
from ._deal import Deal
from ._market import Curve
from ._methods import Adaptive, Estimate, Parts, Valuation

_BUMP = 1e-7  # Of a pillar's quote. The curves are solved to the last digit.


def risk(
    deal: Deal, parts: Parts, estimates: Sequence[Estimate], methods: Sequence[Valuation]
) -> dict[str, Any]:
    """Add the effect of the discount P(0, T_a) to each contract's own sensitivities."""
    curve = deal.curve
    durations = curve.accrual / (1 + curve.accrual * curve.forward)
    interest = (1 - curve.discount(curve.end[0])) / curve.end[0]
    (delta, spread), gamma, vega, theta = np.zeros((2, durations.size)), 0.0, 0.0, 0.0
    for (_, contract), estimate, method in zip(parts, estimates, methods, strict=True):
        assert isinstance(method, Adaptive)
        own, value, before = method.sensitivities(), estimate.value, durations[: contract.first]
        delta[: contract.first] -= before * value
        delta[contract.rates] += own.slopes
        gamma += own.curvature - 2 * before.sum() * own.slopes.sum()
        gamma += (before.sum() ** 2 + before @ before) * value
        vega += own.vega / 100
        theta += own.ageing + value * interest
        if curve.discounts is not None and curve._origin.curves:
            spread[: contract.first] += value  # A period's spread weighs on all later payments.
            spread[contract.rates] += method.weight_slopes()[::-1].cumsum()[::-1]
    return {
        "delta": (delta * BP).tolist(),
        "gamma": float(gamma * BP**2),
        "vega": vega,
        "theta": float(theta),
        "pillar_delta": _by_pillar(curve, delta, spread) or None,
    }


def _by_pillar(curve: Curve, delta: Array, spread: Array) -> list[dict[str, Any]]:
    """Carry the derivatives by the forwards and by the spreads' logarithms to the quotes."""
    rows = []
    for key, yields in curve._origin.curves.items():
        for pillar, (name, time) in enumerate(zip(yields.pillars.names, yields.times, strict=True)):
            moved = curve._with(curve._origin.moved(key, pillar, _BUMP))
            change = delta @ (moved.forward - curve.forward)
            change += spread @ np.log(moved._spreads / curve._spreads)
            slope = round(float(change) * BP / _BUMP, 9) + 0.0
            rows.append({"curve": key, "pillar": name, "time": float(time), "delta": slope})
    return rows
