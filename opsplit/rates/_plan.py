"""What a price would cost, without computing it."""

import os
from dataclasses import dataclass, replace
from typing import Any

from .._runtime.jit import clock
from ..combination import Components, Runner, count_points
from ..combination._internal import Level, moved
from ._calibration import prepared
from ._checks import InputError
from ._deal import Deal
from ._methods import AIM, Adaptive, Ledger, Solver, Uniform

# In point-steps: a trial grid that outweighs its set-up, and one that a dry run must not wait for.
_MODEST, _TOO_DEAR = 480_000, 6_000_000
_SECONDS_PER_AXIS = 3e-8  # Of a point-step on a usual processor, where no trial can be made.


@dataclass(frozen=True)
class Plan:
    """The size of a run. For the adaptive method it is a lower bound: the grids it always takes.

    Attributes:
        grids: The number of component grids.
        points: The points of their union, for uniform grids; otherwise their sum.
        point_steps: Points times steps, over all grids.
        memory_bytes: The peak memory of the grids that run at once.
        estimated_seconds: The time on this machine, scaled from two small trial grids.
        lower_bound: Whether the run may need more.
    """

    grids: int
    points: int
    point_steps: int
    memory_bytes: int
    estimated_seconds: float
    lower_bound: bool


def plan(
    deal: Deal | str | os.PathLike[str], *, runner: Runner | None = None, **settings: Any
) -> Plan:
    """Return the size of the run that `price` would make with these arguments."""
    deal = prepared(deal, rough=True)
    solver, threads = Solver.of(deal.solver, settings), (runner or Runner()).threads
    if solver.method == "monte-carlo":
        raise InputError("monte-carlo has no grids to plan; its budget bounds its work")
    adaptive = solver.method == "adaptive"
    parts, points, seconds = deal._parts(solver.convention), 0, 0.0
    tolerance = (solver.tolerance or AIM) / len(parts)
    costs: list[float] = []
    memories: list[float] = []
    for model, contract in parts:
        method = Adaptive(model, contract, Ledger(), solver.seed)
        if method.certain if adaptive else not contract.horizon:
            continue
        set_up = 0.0
        if adaptive:
            problem = method.first(tolerance)
            origin, components = (0,) * len(problem.orders), problem.components()
            levels = [origin, moved(origin, 0, 2)]
            levels += [moved(origin, axis, 1) for axis in range(len(origin))]
            points += sum(map(problem.points, levels))
            trial, scale, set_up = components, 1.0, problem.set_up
        else:
            uniform = Uniform(model, contract, solver)
            components, levels = uniform.components(), list(uniform.scheme().coefficients)
            finest, dimensions = max(map(max, levels)), model.size + 1
            sparse = count_points(dimensions, finest - solver.psi, solver.psi)
            points += sparse if solver.method == "sparse" else (2**finest + 1) ** dimensions
            brief = replace(solver, steps=min(solver.steps, 8))
            trial, scale = Uniform(model, contract, brief).components(), solver.steps / brief.steps
        assert components.memory is not None
        memories += map(components.memory, levels)
        own = [components.cost(level) for level in levels]
        costs += [cost - set_up for cost in own]
        per_grid, per_cost = _speed(trial, levels[len(levels) // 2], scale)
        seconds += per_grid * len(levels) + per_cost * sum(own) / (1 if adaptive else threads)
    peak = sum(sorted(memories)[-threads:])
    return Plan(len(costs), points, round(sum(costs)), round(peak), seconds, adaptive)


def _speed(trial: Components, typical: Level, scale: float) -> tuple[float, float]:
    """Return the seconds per grid and per unit of cost, from a tiny grid and a modest one."""
    tiny = (0,) * len(typical)
    if trial.cost(tiny) > _TOO_DEAR:
        return 0.0, _SECONDS_PER_AXIS * len(typical)
    modest = tiny
    while trial.cost(modest) < _MODEST:  # Grow towards the shape of a typical grid.
        modest = moved(modest, max(range(len(tiny)), key=lambda i: typical[i] - modest[i]), 1)
    times = []
    for level in (tiny, tiny, modest):
        started = clock()
        trial.solve(level)
        times.append(clock() - started)
    return times[1] * (1 + scale) / 2, max(times[2] - times[1], times[2] / 2) / trial.cost(modest)
