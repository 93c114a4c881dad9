"""The values of a problem's factors, which its grids share.

A factor of a coefficient mostly depends on one variable, and the hundreds of grids of a combination
have only a few different levels of each axis. So a problem is analysed once, and a grid evaluates
only the factors that no grid before it has had.
"""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from ._evaluate import Array, Scope
from ._expressions import Expression, Ramp, Time, has_array, has_opaque, variables_in
from ._problem import Problem

_MOST_POINTS = 4097  # A larger factor is cheap beside its grid, and not worth keeping.


class Factors:
    """Keeps small factors that never change, by the levels of the axes that they vary on."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._kept: dict[Expression, tuple[tuple[int, ...], dict[Any, Array]] | None] = {}

    @classmethod
    def of(cls, problem: Problem) -> "Factors":
        """Return those of a problem. They go when it does, and do not travel with it."""
        return _shared.get(problem) or _shared.setdefault(problem, cls(problem.names))

    def values(self, factors: Sequence[Expression], scope: Scope, owner: object) -> list[Array]:
        """Return `scope.checked` of each. Nobody may write to the results."""
        found = []
        for factor in factors:
            if (kept := self._kept.get(factor)) is None:
                found.append(scope.checked(factor, owner))
                if factor not in self._kept:  # The next grid analyses it, if there is one.
                    self._kept[factor] = None
                elif factor._kinds.isdisjoint((Time, Ramp)):
                    self._kept[factor] = self._analysed(factor)
                continue
            axes, known = kept
            if (values := known.get(sizes := tuple([scope.shape[i] for i in axes]))) is None:
                values = scope.checked(factor, owner)
                if math.prod(sizes) <= _MOST_POINTS:
                    known[sizes] = values
            found.append(values)
        return found

    def _analysed(self, factor: Expression) -> tuple[tuple[int, ...], dict[Any, Array]] | None:
        if has_opaque(factor) or has_array(factor):
            return None
        names = variables_in(factor)
        return tuple(i for i, name in enumerate(self._names) if name in names), {}


_shared: WeakKeyDictionary[Problem, Factors] = WeakKeyDictionary()
