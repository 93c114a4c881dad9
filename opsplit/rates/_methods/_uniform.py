"""The paper's formulation: the forwards and V on uniform grids, full or sparse."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...combination import Components, Scheme, combine
from ...combination._internal import Level, portion, require
from ...grids import Axis
from ...pde import Dirichlet, Expression, Neumann, Problem, explicit, solve, t, u, variables
from ...pde._internal import MAX_AXES, bytes_for, vouched_for
from .._checks import Array, InputError
from .._contracts import Contract
from .._model import Dynamics
from ._estimate import Estimate, Goal
from ._ledger import Ledger, key
from ._settings import Solver

_log = logging.getLogger("opsplit")

_NUMERICS = 1  # Raise this with any change that moves a grid's value: it voids checkpoints.
_PAPER_F_MAX = 0.04
_HEADROOM = 2.9  # The upper face over the highest forward, about as on the paper's market.
_FULL_LEVELS, _SPARSE_LEVEL = 18, 10  # Defaults that take seconds. The first is for all axes.


def equation(
    model: Dynamics, accrual: Array, forwards: list[Any], v: Any, summed_from: int, shapes: Any
) -> Any:
    """Return the paper's equation (2.2), for the last so many rates of a model.

    Its drift sums over the rates from `summed_from`. `shapes`, if any, scale their volatilities.
    """
    rates = range(model.size - len(forwards), model.size)
    f = dict(zip(rates, forwards, strict=True))
    local = {i: model.alpha[i] * (f[i] + model.shift) ** model.beta for i in rates}
    vol = {i: local[i] * v if shapes is None else shapes[i] * local[i] * v for i in rates}
    bond = {i: accrual[i] / (1 + accrual[i] * f[i]) for i in rates}
    vol_v = model.vol_of_vol * v

    terms = [0.5 * vol_v**2 * u.d(v, v)]
    for i in rates:
        terms.append(0.5 * vol[i] ** 2 * u.d(f[i], f[i]))
        terms.append(model.phi[i] * vol[i] * vol_v * u.d(f[i], v))
        for j in rates:
            covariance = model.rho[i, j] * vol[i] * vol[j]
            if j < i:
                terms.append(covariance * u.d(f[i], f[j]))
            if summed_from <= j <= i:
                terms.append(explicit(covariance * bond[j] * u.d(f[i])))
    return sum(terms[1:], terms[0])


def _swap(contract: Contract, forwards: list[Any]) -> Any:
    """Return the value of the swap on the last so many rates, when it settles."""
    value: Any = 0.0
    start = contract.size - len(forwards)
    for weight, lag, forward in reversed([*zip(*contract.terms(start), forwards, strict=True)]):
        value = value + contract.sign * weight * (forward - contract.strike(start))
        value = value / (1 + lag * forward) if lag else value
    return value


def _bytes(level: Level) -> float:
    return bytes_for([2**n + 1 for n in level])


@dataclass(frozen=True)
class Uniform:
    """A contract on the paper's domain. Calling it with levels gives its value in bp."""

    model: Dynamics
    contract: Contract
    solver: Solver
    threads: int = 1

    def __post_init__(self) -> None:
        if not self.model.absorbing:
            raise InputError(
                "uniform grids end at −shift, where they absorb: use method adaptive or "
                "monte-carlo, or leave absorbing out and give a large shift"
            )
        highest = self.model.forward.max()
        if not highest < self.f_max:
            raise InputError(f"the forward {highest:g} is outside the domain: raise f_max above it")
        if self.solver.v_max <= 1:
            raise InputError("the initial volatility V = 1 is outside the domain: raise v_max")
        if self.model.size >= MAX_AXES:
            raise InputError(
                f"{self.model.size} rates are too many for uniform grids: use adaptive"
            )

    @cached_property
    def f_max(self) -> float:
        """The given upper face, or the paper's 0.04, doubled until it is well above the curve."""
        if self.solver.f_max is not None:
            return self.solver.f_max
        highest = self.model.forward.max() + self.model.shift
        doublings = max(0, math.ceil(math.log2(_HEADROOM * highest / _PAPER_F_MAX)))
        return _PAPER_F_MAX * 2.0**doublings - self.model.shift

    @cached_property
    def problem(self) -> Problem:
        """The PDE of a European contract, in the time that is left until its horizon."""
        forwards, _ = self._variables(0)
        payoff = _swap(self.contract, forwards)
        payoff = np.maximum(payoff, 0) if self.contract.optional else payoff
        return self._problem(0, payoff, self.contract.horizon)

    def _shapes(self, end: float) -> list[Any] | None:
        """Return each rate's g as a formula in the time that is left until a date."""
        model, shapes = self.model, self.model.shapes
        ramp = np.minimum(t / self.contract.lengths[0], 1) if model.ramp else 1
        if shapes is None:
            return [ramp] if model.ramp else None
        leads = [fixing - end + t for fixing in shapes.fixings.tolist()]
        leads = [np.maximum(lead, 0) for lead in leads] if model.ramp else leads
        pairs = zip(leads, shapes.scales.tolist(), strict=True)
        return [ramp * shapes.hump(lead) / scale for lead, scale in pairs]

    def _variables(self, start: int) -> tuple[list[Expression], Expression]:
        names = [f"F{self.contract.first + i}" for i in range(start, self.model.size)]
        *forwards, v = variables(" ".join([*names, "V"]))
        return forwards, v

    def _problem(self, start: int, initial: Any, end: float) -> Problem:
        forwards, v = self._variables(start)
        upper = Neumann() if self.solver.upper_faces == "neumann" else Dirichlet()
        rate_axis = Axis.uniform(-self.model.shift, self.f_max)
        summed_from = start + self.contract.numeraire
        problem = Problem(
            equation(
                self.model, self.contract.accrual, forwards, v, summed_from, self._shapes(end)
            ),
            {**dict.fromkeys(forwards, rate_axis), v: Axis.uniform(0, self.solver.v_max)},
            initial,
            {**dict.fromkeys(forwards, (Dirichlet(), upper)), v: (Dirichlet(), Neumann())},
        )
        # The model has checked its correlations, and stored grids have the factors of each step.
        return vouched_for(problem)

    def __call__(self, level: Level) -> float:
        contract, forward = self.contract, self.model.forward
        run = partial(solve, steps=self.solver.steps, workers=self.threads)
        if contract.bermudan:
            solution = self._roll_back(level, run)
        else:
            solution = run(self.problem, (0, contract.horizon), level=level)
        return float(contract.bond_bp(forward) * solution(*forward, 1.0, degree=1))

    def _roll_back(self, level: Level, run: Any) -> Any:
        """Go back from date to date. The grid gains an axis at each, as its rate comes alive."""
        contract, last = self.contract, self.contract.exercises[-1]
        spans = np.diff(contract.dates, prepend=0.0)
        held: Array = np.zeros(())
        for k in range(last, -1, -1):
            forwards, _ = self._variables(k)
            value = held / (1 + contract.accrual[k] * forwards[0])
            if k in contract.exercises:
                value = np.maximum(value, _swap(contract, forwards))
            problem = self._problem(k, value, float(contract.dates[k]))
            with portion(0.0, 1.0 if k == 0 else 0.0):  # The last grid is by far the largest.
                solution = run(problem, (0, spans[k]), level=level[k:])
            held = solution.values
        return solution

    def scheme(self) -> Scheme:
        """Return the grids. Without a level, they have about a million points in all."""
        dimensions, level = self.model.size + 1, self.solver.level
        if self.solver.method == "full":
            level = max(1, _FULL_LEVELS // dimensions) if level is None else level
            return Scheme({(level,) * dimensions: 1.0})
        level = _SPARSE_LEVEL if level is None else level
        return Scheme.standard(dimensions, level, self.solver.psi)

    def components(self) -> Components:
        """Return this function with its costs and its key."""
        m, c, solver = self.model, self.contract, self.solver
        # Stored checkpoints are found by this very text.
        terms = (
            *(_NUMERICS, c.first, c.expiry, c.discount, m.forward, c.accrual, m.alpha, m.rho),
            *(m.phi, m.beta, m.shift, m.vol_of_vol, c.strike(), c.sign, c.optional, c.exercises),
            *(c.numeraire, not c.fair, bool(c.observation)),
        )
        deal = repr(tuple(np.asarray(term).tolist() for term in terms))
        alike = all(np.array_equal(c.accrual, other) for other in (c.lengths, c.legs.floating))
        if m.shapes or not (alike and c.legs.even):
            deal += key(m.shapes, c.lengths, c.legs)
        return Components(
            self,
            lambda level: solver.steps * math.prod(2.0**n + 1 for n in level),
            _bytes,
            repr(("uniform", deal, solver.steps, self.f_max, solver.v_max, solver.upper_faces)),
        )


@dataclass(frozen=True)
class Fixed:
    """A full or a sparse grid at work on one contract."""

    model: Dynamics
    contract: Contract
    solver: Solver
    ledger: Ledger

    def estimate(self, goal: Goal) -> Estimate:
        """Return the value on the settings' grids, whatever the goal."""
        model, contract, solver, ledger = self.model, self.contract, self.solver, self.ledger
        if not contract.horizon:
            return Estimate(float(contract.intrinsic_bp(model.forward)), None)
        uniform = Uniform(model, contract, solver, ledger.threads if solver.method == "full" else 1)
        if solver.method == "sparse" and solver.level and ledger.executor is None:
            # Listing the grids can take seconds, so look at the largest first.
            largest = (solver.psi + solver.level, *[solver.psi] * model.size)
            require(_bytes(largest), f"the grid with levels {largest}")
        scheme, top = uniform.scheme(), uniform.f_max
        spread = model.volatility(model.shifted) * math.sqrt(model.variance_time(contract.horizon))
        if np.any(model.forward + 3 * spread > top):
            _log.warning("f_max %g is within 3 standard deviations and biases the price", top)
        return Estimate(float(combine(uniform.components(), scheme, ledger).value), None)
