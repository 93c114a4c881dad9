"""The paper's formulation: the forwards and V on uniform grids, full or sparse."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...combination import Components, Runner, Scheme, combine
from ...combination._memory import require
from ...combination._pulse import portion
from ...combination._scheme import Level
from ...grids import Axis
from ...pde import Dirichlet, Expression, Neumann, Problem, explicit, solve, t, u, variables
from ...pde._discretise import bytes_for
from ...pde._problem import MAX_AXES
from .._checks import BP, Array, InputError
from .._contracts import Claim
from ._estimate import Valuation, Work
from ._settings import Solver

_log = logging.getLogger("opsplit")


def equation(claim: Claim, forwards: list[Any], v: Any, summed_from: int, fade: Any = None) -> Any:
    """Return the paper's equation (2.2), for the last so many rates of a claim.

    Its drift sums over the rates from `summed_from`. `fade` scales their volatility.
    """
    rates = range(claim.size - len(forwards), claim.size)
    f = dict(zip(rates, forwards, strict=True))
    local = {i: claim.alpha[i] * (f[i] + claim.shift) ** claim.beta for i in rates}
    vol = {i: local[i] * v if fade is None else fade * local[i] * v for i in rates}
    bond = {i: claim.accrual[i] / (1 + claim.accrual[i] * f[i]) for i in rates}
    vol_v = claim.vol_of_vol * v

    terms = [0.5 * vol_v**2 * u.d(v, v)]
    for i in rates:
        terms.append(0.5 * vol[i] ** 2 * u.d(f[i], f[i]))
        terms.append(claim.phi[i] * vol[i] * vol_v * u.d(f[i], v))
        for j in rates:
            covariance = claim.rho[i, j] * vol[i] * vol[j]
            if j < i:
                terms.append(covariance * u.d(f[i], f[j]))
            if summed_from <= j <= i:
                terms.append(explicit(covariance * bond[j] * u.d(f[i])))
    return sum(terms[1:], terms[0])


def _swap(claim: Claim, forwards: list[Any]) -> Any:
    """Return the value of the swap on the last so many rates, when it starts."""
    value: Any = 0.0
    for accrual, forward in zip(claim.accrual[::-1], forwards[::-1], strict=False):
        value = value + claim.sign * accrual * (forward - claim.strike)
        value = value if claim.caplet else value / (1 + accrual * forward)
    return value


def _bytes(level: Level) -> float:
    return bytes_for([2**n + 1 for n in level])


@dataclass(frozen=True)
class Uniform:
    """A claim on the paper's domain. Calling it with levels gives its price in bp on that grid."""

    claim: Claim
    solver: Solver
    threads: int = 1

    def __post_init__(self) -> None:
        highest = self.claim.forward.max()
        if not highest < self.f_max:
            raise InputError(f"the forward {highest:g} is outside the domain: raise f_max above it")
        if self.solver.v_max <= 1:
            raise InputError("the initial volatility V = 1 is outside the domain: raise v_max")
        if self.claim.size >= MAX_AXES:
            raise InputError(
                f"{self.claim.size} rates are too many for uniform grids: use adaptive"
            )

    @cached_property
    def f_max(self) -> float:
        """The given upper face, or the paper's 0.04, doubled until it is well above the curve."""
        if self.solver.f_max is not None:
            return self.solver.f_max
        highest = self.claim.forward.max() + self.claim.shift
        return 0.04 * 2.0 ** max(0, math.ceil(math.log2(2.9 * highest / 0.04))) - self.claim.shift

    @cached_property
    def problem(self) -> Problem:
        """The PDE of a European claim, in the time that is left until its horizon."""
        forwards, _ = self._variables(0)
        payoff = _swap(self.claim, forwards)
        fade = np.minimum(t / self.claim.accrual[0], 1) if self.claim.backward else None
        return self._problem(0, np.maximum(payoff, 0) if self.claim.optional else payoff, fade)

    def _variables(self, start: int) -> tuple[list[Expression], Expression]:
        names = [f"F{self.claim.first + i}" for i in range(start, self.claim.size)]
        *forwards, v = variables(" ".join([*names, "V"]))
        return forwards, v

    def _problem(self, start: int, initial: Any, fade: Any = None) -> Problem:
        forwards, v = self._variables(start)
        upper = Neumann() if self.solver.upper_faces == "neumann" else Dirichlet()
        rate_axis = Axis.uniform(-self.claim.shift, self.f_max)
        problem = Problem(
            equation(self.claim, forwards, v, start + self.claim.measure, fade),
            {**dict.fromkeys(forwards, rate_axis), v: Axis.uniform(0, self.solver.v_max)},
            initial,
            {**dict.fromkeys(forwards, (Dirichlet(), upper)), v: (Dirichlet(), Neumann())},
        )
        problem._known_parabolic = True  # The model has checked its correlations.
        return problem

    def __call__(self, level: Level) -> float:
        claim = self.claim
        run = partial(solve, steps=self.solver.steps, workers=self.threads)
        if claim.bermudan:
            solution = self._roll_back(level, run)
        else:
            solution = run(self.problem, (0, claim.horizon), level=level)
        bond = 1 / (1 + claim.accrual[0] * claim.forward[0]) if claim.caplet else 1.0
        return float(claim.discount * bond * solution(*claim.forward, 1.0, degree=1) / BP)

    def _roll_back(self, level: Level, run: Any) -> Any:
        """Go back from date to date. The grid gains an axis at each, as its rate comes alive."""
        claim, last = self.claim, self.claim.exercises[-1]
        spans = np.diff(claim.dates, prepend=0.0)
        held: Array = np.zeros(())
        for k in range(last, -1, -1):
            forwards, _ = self._variables(k)
            value = held / (1 + claim.accrual[k] * forwards[0])
            if k in claim.exercises:
                value = np.maximum(value, _swap(claim, forwards))
            with portion(0.0, 1.0 if k == 0 else 0.0):  # The last grid is by far the largest.
                solution = run(self._problem(k, value), (0, spans[k]), level=level[k:])
            held = solution.values
        return solution

    def scheme(self) -> Scheme:
        """Return the grids. Without a level, they have about a million points in all."""
        dimensions, level = self.claim.size + 1, self.solver.level
        if self.solver.method == "full":
            return Scheme(
                {(max(1, 18 // dimensions) if level is None else level,) * dimensions: 1.0}
            )
        return Scheme.standard(dimensions, 10 if level is None else level, self.solver.psi)

    def components(self) -> Components:
        """Return this function with its costs and its key."""
        solver = self.solver
        key = repr(
            (
                "uniform",
                self.claim.key(),
                solver.steps,
                self.f_max,
                solver.v_max,
                solver.upper_faces,
            )
        )
        return Components(
            self,
            lambda level: solver.steps * math.prod(2.0**n + 1 for n in level),
            _bytes,
            key,
        )


def value_uniform(claim: Claim, solver: Solver, runner: Runner, work: Work) -> Valuation:
    """Price a claim on a full or a sparse grid."""
    uniform = Uniform(claim, solver, runner.threads if solver.method == "full" else 1)
    if solver.method == "sparse" and solver.level and runner.executor is None:
        # Listing the grids can take seconds, so look at the largest first.
        largest = (solver.psi + solver.level, *[solver.psi] * claim.size)
        require(_bytes(largest), f"the grid with levels {largest}")
    scheme = uniform.scheme()
    spread = claim.volatility(claim.forward) * math.sqrt(claim.variance_time)
    if np.any(claim.forward + 3 * spread > uniform.f_max):
        _log.warning("f_max %g is within 3 standard deviations and biases the price", uniform.f_max)
    return Valuation(float(work.add(combine(uniform.components(), scheme, runner))), None)
