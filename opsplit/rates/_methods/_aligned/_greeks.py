"""Sensitivities, from bumps on the same grids and on the same paths, so that errors cancel."""

import logging
import math
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ....combination import Components, report_progress
from ....combination._internal import Level
from ..._checks import Array
from ..._model import Dynamics
from .._estimate import Sensitivities
from .._ledger import Ledger, key
from .._simulation import RATE_STEP, Memo
from ._combining import Solved, values_on
from ._component import Aligned
from ._defect import Defect
from ._reduced import Reduced

Problem = TypeVar("Problem", bound=Aligned | Reduced)

_log = logging.getLogger("opsplit")

_SMALL = 1e-5  # A bump on grids, which are smooth.
# On paths, absorption and exercise make small bumps noisy. These are shares of a rate's standard
# deviation, and of α and the expiry.
_RATE_BUMP, _PARALLEL_BUMP, _SCALE_BUMP = 0.2, 0.2, 0.04
_LEVEL = 1  # The defect is a small part of a Greek, so coarse steps and tables do.
_KNOTS = 12  # The defect's deltas are smooth along the curve, so more rates share their bumps.
_LEAST_CHUNKS = 4  # Fewer would say nothing of their own noise.
_AIM, _LIMIT = 0.003, 0.01  # Of the largest delta, for three standard errors of any one.


def curves(model: Dynamics) -> Array:
    """Return today's forwards, and then their bumps up and down: in parallel, and one by one."""
    moves = _bump(model) * np.vstack([np.ones(model.size), np.eye(model.size)])
    return model.forward + np.vstack([0 * moves[:1], moves, -moves])


def of_values(model: Dynamics, values: Array) -> Sensitivities:
    """Return the slopes and the curvature, from the values at `curves`."""
    (up, down), bump = values[1:].reshape(2, -1), _bump(model)
    curvature = float(up[0] - 2 * values[0] + down[0]) / bump**2
    return Sensitivities((up - down)[1:] / (2 * bump), curvature)


def of_grids(solved: Solved, ledger: Ledger) -> Sensitivities:
    """Return those of a PDE's value."""
    problem = replace(solved.problem, curves=solved.problem.curves[:1])

    def slope(other: Aligned | Reduced) -> float:
        return float(values_on(other, solved.combined.scheme, ledger)[0] - solved.value) / _SMALL

    expiry = problem.contract.expiry
    return replace(
        of_values(problem.model, solved.combined.value),
        vega=slope(_scaled(problem, _SMALL)),
        ageing=slope(_aged(problem, _SMALL)) / expiry if expiry else 0.0,
    )


def with_defect(own: Sensitivities, defect: Defect, work: float, ledger: Ledger) -> Sensitivities:
    """Add those of the defect to those of its PDE. `work` is what the paths usually may take."""
    bumps = _Bumps(defect)
    cost = RATE_STEP * (len(_hats(own.slopes.size)) + 5) * defect.walk_cost(_LEVEL)
    name = key("bumps", defect.key)
    components = Components(bumps, lambda _: cost, lambda _: bumps.memory, name)
    count, usual = _LEAST_CHUNKS, max(_LEAST_CHUNKS, 2 * int(work / cost / 2))
    while True:
        samples = ledger.sample(components, [(chunk,) for chunk in range(count)])
        *slopes, curvature, vega, ageing = samples.mean(axis=0).tolist()
        total = own.slopes + slopes
        by_side = samples[:, :-3].reshape(count // 2, 2, -1)
        noise = 3 * math.sqrt(by_side.var(axis=0, ddof=1).mean(axis=0).max() / count)
        share = noise / max(np.abs(total).max(), 1e-300)
        # Deltas that are still noisy then belong to a price whose paths were a small part of it.
        most = usual if share <= _LIMIT else 2 * usual
        if count >= most or (share <= _AIM and count > _LEAST_CHUNKS):
            break
        count = min(2 * count, usual if count < usual else most)
    if share > _LIMIT:
        _log.warning(
            "a delta may be off by %.1f%% of the largest one; a smaller tolerance buys more paths",
            100 * share,
        )
    return Sensitivities(total, own.curvature + curvature, own.vega + vega, own.ageing + ageing)


@dataclass(frozen=True)
class _Bumps:
    """The defect's slopes, curvature, vega and ageing on one chunk of paths.

    Itô's formula holds from any start, so the tables of today's curve serve for the bumped ones.
    Bumps go up in one chunk and down in the next, which is a central difference at half its cost.
    """

    defect: Defect
    _memo: Memo = field(default_factory=Memo, init=False)

    @property
    def memory(self) -> float:
        return 2 * self.defect.memory(_LEVEL)

    def __call__(self, index: Level) -> Array:
        defect, (chunk,) = self.defect, index
        model, contract, side = defect.reduced.model, defect.reduced.contract, (-1) ** chunk
        lives = contract.dates[:-1].clip(contract.dates[1] / 2, contract.horizon)
        spreads = np.minimum(model.volatility(model.shifted).mean() * np.sqrt(lives), model.shifted)
        hats, parallel = _hats(model.size), _PARALLEL_BUMP * spreads.min()
        moves, shapes = side * _RATE_BUMP * hats * spreads, (hats * contract.terms()[0]).T
        bump = side * _SCALE_BUMP
        bumped = _scaled(defect.reduced, bump), _aged(defect.reduced, bump)
        scaled, aged = self._memo(side, lambda: [replace(defect, reduced=one) for one in bumped])
        paths = list(defect.draws(_LEVEL, chunk, 0, purpose=2))

        def value(own: Defect, move: Array | float, first: float = 1.0) -> float:
            walk = own.walk(model.forward + move, _LEVEL, own.grid(_LEVEL))
            for draws in paths:
                report_progress(0.0)
                walk.cross(draws if draws.period else draws.stretched(first))
            return float(walk.bounds().mean())

        today = value(defect, 0.0)
        changes = [value(defect, move) - today for move in moves]
        slopes = shapes @ np.linalg.solve(moves @ shapes, changes)
        curvature = (value(defect, parallel) + value(defect, -parallel) - 2 * today) / parallel**2
        vega = (value(scaled, 0.0) - today) / bump
        moment = bump * contract.expiry
        ageing = (value(aged, 0.0, 1 - bump) - today) / moment if moment else 0.0
        return np.append(slopes, [curvature, vega, ageing])


def _hats(rates: int) -> Array:
    """Return hat functions on the rates, as rows: one for each of a few, or else dense in front.

    The defect's part of the deltas is small and smooth, so many rates need no more bumps.
    """
    if rates <= _KNOTS:
        return np.eye(rates)
    knots = np.unique(np.geomspace(1, rates, _KNOTS).round()) - 1
    return np.array([np.interp(np.arange(rates), knots, row) for row in np.eye(knots.size)])


def _bump(model: Dynamics) -> float:
    return min(_SMALL, 0.01 * float(model.shifted.min()))


def _scaled(problem: Problem, share: float) -> Problem:
    """Return the problem on the same grids, with every α larger by a share."""
    return replace(problem, model=replace(problem.model, alpha=problem.model.alpha * (1 + share)))


def _aged(problem: Problem, share: float) -> Problem:
    """Return the problem on the same grids, once a share of the time to expiry has passed."""
    model, contract = problem.model, problem.contract
    later = replace(contract, expiry=contract.expiry * (1 - share))
    ramp = model.ramp and (later.expiry, later.horizon)
    passed = contract.expiry - later.expiry
    shapes = model.shapes and replace(model.shapes, fixings=model.shapes.fixings - passed)
    return replace(problem, model=replace(model, ramp=ramp, shapes=shapes), contract=later)
