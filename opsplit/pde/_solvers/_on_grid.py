"""A solve as a component of a combination: its result, its cost and its key."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...combination import Components
from ...combination._internal import Level
from ...integrators import AMFR_W2, Method
from .._discrete import bytes_for
from .._problem import Problem
from .._symbolic import Array
from ._keys import calls_foreign_code, problem_key, revision
from ._run import Stepping
from ._solve import shape_of, solve_grid
from ._steady import KRYLOV_VECTORS, steady_grid

# A step's fixed cost is that of some thousand points. Unless long runs are charged for it, a budget
# that stands for a minute buys hours of steps on tiny grids.
_MANY_STEPS, _OVERHEAD = 1024, 4000


@dataclass(frozen=True)
class OnGrid:
    """The description of a solve that travels to a worker. One extra level refines the steps.

    If the steps are `tied`, each level of a bounded axis halves them too. A span without an end
    stands for the steady state. The values on a full grid get one more entry, as a mark, if the
    steps were not split.
    """

    problem: Problem
    t_span: tuple[float, float]
    method: Method | None
    options: dict[str, Any]
    points: Array | None = None
    degree: int = 1
    tied: bool = False

    def __call__(self, level: Level) -> Array:
        stepping = Stepping(**self.options)
        arguments = self.problem, self.t_span, self.method, level[: len(self.problem.axes)]
        if self.steady:
            solution = steady_grid(self.problem, level, self.options.get("rtol"))
        else:
            solution = solve_grid(*arguments, stepping, halvings=self._halvings(level))
        if self.points is None:
            values = solution._parts[0][2].ravel()
            return np.append(values, 1.0) if solution.whole_system else values
        return solution(*np.moveaxis(self.points, -1, 0), degree=self.degree)

    @property
    def steady(self) -> bool:
        return self.t_span[1] == math.inf

    def _halvings(self, level: Level) -> int | None:
        if self.tied:
            return sum(n for n, axis in zip(level, self.problem.axes, strict=True) if axis.bounded)
        return level[-1] if len(level) > len(self.problem.axes) else None

    def _steps(self, level: Level) -> Any:
        steps = self.options.get("steps")
        return steps and steps * 2 ** (self._halvings(level) or 0)

    def shape(self, level: Level) -> tuple[int, ...]:
        return shape_of(self.problem, level[: len(self.problem.axes)])

    def size(self, level: Level) -> int:
        return len(self.problem._form.fields) * math.prod(self.shape(level))

    def cost(self, level: Level) -> float:
        steps = self._steps(level) or 100
        many = max(steps - _MANY_STEPS, 0) if self._halvings(level) is not None else 0
        return float(self.size(level) * steps + _OVERHEAD * many)

    def memory(self, level: Level) -> float:
        kept = KRYLOV_VECTORS if self.steady else np.size(self.options.get("t_eval", 0))
        return bytes_for(self.shape(level), kept, len(self.problem._form.fields))

    def components(self, key: str | None) -> Components:
        """Return the components, with a key if nothing in them is beyond description."""
        options = {name: np.asarray(value).tolist() for name, value in sorted(self.options.items())}
        method = re.sub(r" at 0x\w+", " of the user's", repr(self.method or AMFR_W2))
        foreign = options.pop("hook", None) or "of the user's" in method
        if key is not None or not (foreign or calls_foreign_code(self.problem)):
            points = None if self.points is None else self.points.tolist()
            thinned = self.points is not None and self.options.get("t_eval") is not None
            plain = self.options.get("steps") is not None and not thinned
            numerics = f"pde {revision(self.problem, plain, self.steady)}" + ", tied" * self.tied
            known = problem_key(self.problem)
            key = repr((numerics, key, known, self.t_span, method, options, points, self.degree))
        return Components(self, self.cost, self.memory, key, 0 if self.points is None else None)
