"""The paper's PDE for a deal, its conservative form, and its case for Neumann conditions."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..pde import Problem
from ._calibration import prepared
from ._checks import Array, InputError
from ._deal import Deal
from ._methods import Solver, Uniform


def _uniform(deal: Deal | str | os.PathLike[str], settings: dict[str, Any]) -> Uniform:
    """Return the one European contract of a deal on the paper's domain."""
    deal = prepared(deal)
    solver = Solver.of(deal.solver, {**settings, "method": "full"})
    (model, contract), *others = deal._parts(solver.convention)
    if others or contract.bermudan:
        raise InputError(f"a {deal.product.type} is several PDEs; take one caplet or swaption")
    return Uniform(model, contract, solver)


def uniform_problem(deal: Deal | str | os.PathLike[str], **settings: Any) -> Problem:
    """Return the paper's PDE for a caplet, swap or swaption, to solve over (0, expiry).

    Its variables are the forwards F1, F2, … as numbered in the curve, and V. Level l has 2^l
    intervals. Its solution is in units of the numeraire: the bond of the payment date for a
    caplet, and else that of the expiry. `settings` are `convention`, `f_max`, `v_max` and
    `upper_faces`, as for `price`.
    """
    return _uniform(deal, settings).problem


def _advection(uniform: Uniform, points: Array) -> Array:
    model, contract = uniform.model, uniform.contract
    forward, v = points[..., :-1], points[..., -1:]
    vol, sigma = model.volatility(forward + model.shift), model.vol_of_vol
    slope = model.beta * vol / (forward + model.shift)
    summed = np.tri(model.size) * (np.arange(model.size) >= contract.numeraire)
    plus = slope @ (model.rho + np.eye(model.size)) / 2
    minus = (vol * contract.accrual / (1 + contract.accrual * forward)) @ (model.rho * summed).T
    rates = (plus - minus) * vol * v**2 + model.phi * vol * sigma * v
    volatility = (slope @ model.phi / 2)[..., None] * sigma * v**2 + sigma**2 * v
    return np.concatenate([rates, volatility], axis=-1)


def advection(deal: Deal | str | os.PathLike[str], points: ArrayLike, **settings: Any) -> Array:
    """Return c in u_t + ∇·(c·u) = ∇·(D∇u) + δu, the paper's equation (2.9).

    The last axis of `points` holds the deal's forwards and V. `settings` are those of
    `uniform_problem`.
    """
    uniform, where = _uniform(deal, settings), np.asarray(points, float)
    model = uniform.model
    if where.shape[-1:] != (model.size + 1,) or not np.all(where[..., :-1] > -model.shift):
        raise InputError(f"a point is {model.size} forwards above −shift, and then V")
    return _advection(uniform, where)


@dataclass(frozen=True)
class Outflow:
    """Whether the upper faces let the flow out, so that Dirichlet data would cause a layer.

    Attributes:
        condition_holds: The paper's condition (2.11) on τ·F_max. It suffices only if no
            correlation is negative.
        least: For each upper face, the least outward speed c_i on a sample of its points.
    """

    condition_holds: bool
    least: Array

    @property
    def everywhere(self) -> bool:
        """Whether the flow was outward at every sampled point."""
        return bool(np.all(self.least >= 0))


def outflow(deal: Deal | str | os.PathLike[str], **settings: Any) -> Outflow:
    """Check the outflow condition for a deal on the domain that `settings` give."""
    uniform = _uniform(deal, settings)
    model, contract, beta = uniform.model, uniform.contract, uniform.model.beta
    reach = contract.accrual[contract.numeraire :] * uniform.f_max
    holds = np.all(reach[:-1] * (2 - beta) <= beta) and np.all(reach[-1:] * (1 - beta) <= beta)

    lower = np.append(np.full(model.size, -model.shift), 0.0)
    upper = np.append(np.full(model.size, uniform.f_max), uniform.solver.v_max)
    shares = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, model.size + 1)).clip(1e-3, 1)
    least = []
    for axis in range(model.size + 1):
        points = lower + shares * (upper - lower)
        points[:, axis] = upper[axis]
        least.append(_advection(uniform, points)[:, axis].min())
    return Outflow(bool(holds), np.array(least))
