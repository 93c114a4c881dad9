"""One group of fields through a span: the choice of a method, and the checks around its steps."""

import logging
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._advice import advise, withholding
from ..._arrays import real
from ...integrators import (
    AMFR_W2,
    WHOLE_W4,
    BlowUpError,
    Method,
    StabilityWarning,
    Trajectory,
    integrate,
)
from ...integrators._internal import StalledError, checked_max_step, needs, watched
from .._analysis import LOST, check_integrals, review, review_passage
from .._discrete import Meshes, SemiDiscrete
from .._problem import Problem
from .._stepping import Interior, Monitor, Stepper
from .._symbolic import Array
from .._whole import WholeSolver


class Stepping(NamedTuple):
    """The arguments of `solve` that every solve takes."""

    steps: int | None = None
    rtol: float | None = None
    atol: Any = None  # As the user gives it, until a run spreads it over its nodes.
    t_eval: ArrayLike | None = None
    damping: int = 0
    hook: Callable[..., Any] | None = None
    max_step: float | None = None
    breakpoints: ArrayLike | None = None


class Run(NamedTuple):
    """What stays the same if a run has to start again.

    Attributes:
        halvings: How often each of the equal steps is halved, if that is given.
        alone: False for a grid of a combination, which may be as coarse as that likes.
        turn: Which of how many runs this is.
    """

    problem: Problem
    meshes: Meshes
    span: tuple[float, float]
    stepping: Stepping
    threads: int
    halvings: int | None
    alone: bool
    turn: tuple[int, int]

    def path(self, method: Method | None) -> Trajectory:
        """Return the path by a method, or by the default one, which depends on how the run goes.

        That starts again if the split stalls, or if its equal steps blow up, as they do where an
        explicit term is stiff. A hook may have a memory, so a run with one does not.
        """
        form, stepping = self.meshes.form, self.stepping
        if method is not None or form.constrained or stepping.hook:
            return self._by(method or (WHOLE_W4 if form.constrained else AMFR_W2), "warn")
        failures = (StalledError, BlowUpError) if stepping.steps else (StalledError,)
        with withholding() as warnings:
            try:
                return self._by(AMFR_W2, "raise")
            except failures:
                warnings.clear()
        logging.getLogger("opsplit").info("the split fails, so the whole system is solved instead")
        if any(x.placed and not x.placed.implicit for field in form.fields for x in field.stated):
            advise(
                "explicit",
                "the split fails in these steps, so the terms that you made explicit are implicit "
                "after all; to keep them explicit, take more steps or name a method",
                StabilityWarning,
            )
        return self._by(WHOLE_W4, None)

    def _by(self, method: Method, on_stall: Any) -> Trajectory:
        problem, meshes, span, stepping, threads, halvings, alone, turn = self
        stepper = Stepper.for_run(meshes, problem._values, span, method, threads, problem._trusted)
        system, steps, hook = stepper.equations, stepping.steps, stepping.hook
        monitor, interior = Monitor(system, span, turn), None
        split = not (isinstance(method, Method) and needs(method).whole)
        if split and halvings is None and isinstance(steps, Integral) and steps > 0:
            monitor.dt = min((span[1] - span[0]) / steps, checked_max_step(stepping.max_step))
        if split and isinstance(steps, int) and not hook:
            interior = Interior.of(system, span[0], steps * 2 ** (halvings or 0))
        driver = watched(interior.ode if interior else stepper, monitor)
        driver.halvings, driver.strict = halvings, not problem._trusted
        driver.on_stall = None if problem._trusted else on_stall
        path = integrate(  # A call through ** would hold on to the first state, a vector more.
            driver,
            np.zeros(interior.size) if interior else monitor.started(stepper.initial()),
            span,
            method,
            steps=steps,
            rtol=stepping.rtol,
            atol=stepping.atol,
            t_eval=stepping.t_eval,
            damping=stepping.damping,
            hook=hook and _hooked(hook, system.meshes),
            max_step=stepping.max_step,
            breakpoints=stepping.breakpoints,
        )
        if alone:
            monitor.check_boundaries(method, on_stall)
        if hook and not np.isfinite(path.y).all():
            raise ValueError("the hook put NaN or infinity into the solution")
        path = replace(path, y=interior.restore(path.y)) if interior else path
        if not problem._trusted and span[1] > span[0]:
            review(system, path.t[-1], path.y[-1], wiggles=alone)
            review_passage(system, span, path.y[-1])
        if not hook and (
            not split or (steps is None and _feels_rounding(system, span, path.y[-1]))
        ):  # Constraints take no part in an integral, so their guess will do.
            check_integrals(system, span[0], system.data.initial(span[0]), path.y[-1])
        stepper.leave()
        return path


def _feels_rounding(system: SemiDiscrete, span: tuple[float, float], y: Array) -> bool:
    """Return whether the rounding of the largest terms could add up to a loss of mass."""
    if all(mesh.dirichlet for mesh in system.meshes):
        return False
    (solver := WholeSolver(system)).linearise(span[1], y)
    fastest = max(
        (np.max(x) for (row, column), x in solver.sums.items() if row == column), default=0
    )
    return bool(np.finfo(float).eps * fastest * (span[1] - span[0]) > LOST)


def _hooked(hook: Callable[..., Any], meshes: Meshes) -> Callable[[float, Array], None]:
    """Return a user's hook as one for flat states. It gets copies, which it may keep."""

    def after_step(t: float, y: Array) -> None:
        nodes = (x.copy() for x in meshes.grid.coordinates)
        new = hook(t, given := meshes.shaped(y.copy()), *nodes)
        meshes.shaped(y)[...] = given if new is None else real(new, "the result of the hook")

    return after_step
