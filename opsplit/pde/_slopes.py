"""The derivatives of the nonlinear terms with respect to each unknown."""

from functools import cached_property
from typing import Any

import numpy as np

from ._calculus import derivative
from ._evaluate import Array
from ._expressions import Call, Expression, Key, Time, Unknown, rewritten
from ._fused import Fused, quick
from ._nonlinear import Pointwise

Entry = tuple[int, Key]  # The slope of a field's rate with respect to an unknown.
Kept = dict[Key, Array]  # The vectors that fix the slopes at one state.


class Slopes:
    """An infinite slope counts as 0.

    A slope that changes is kept as a vector. But n fields have n² slopes, and passes wait for
    memory. So where plain arithmetic gives them, the state is kept, and each pass finds them again.

    Attributes:
        formulas: Each slope that is not zero, in terms of the vectors that are kept.
    """

    def __init__(self, terms: Pointwise) -> None:
        self._terms, self.formulas = terms, dict[Entry, Any]()
        self._kept: dict[Key, Expression] = {}
        for row, (mesh, formula) in enumerate(zip(terms.meshes, terms.formulas, strict=True)):
            for key in terms.unknowns:
                if (slope := derivative(formula, key)) is not None:
                    self.formulas[row, key] = self._in_kept_terms(mesh.masked(_finite(slope)), key)

    def _in_kept_terms(self, slope: Expression, key: Key) -> Expression:
        if not (slope._has(Unknown) or slope._has(Time)):
            return slope
        if (
            len(self._terms.meshes) > 1
            and pointwise(key)
            and _cheap(slope)
            and not self._terms.seams
        ):
            return rewritten(slope, lambda x: self._keep(x, f"kept {x}"), Unknown)
        return self._keep(slope, f"slope {len(self.formulas)}")

    def _keep(self, formula: Expression, name: str) -> Unknown:
        self._kept[(one := Unknown(field=name)).key] = formula
        return one

    def at(self, t: float, y: Array, into: Kept) -> Kept:
        """Return the vectors for a state, in the place of those that are given."""
        for key in self._kept.keys() - into.keys():
            into[key] = np.empty(self._terms.meshes.grid.size)
        if into:
            self._pass(t, self._terms.inputs(y, t), *(into[key] for key in self._kept))
            self._terms.seams.join(into.values())
        return into

    def values(self, entry: Entry, kept: Kept) -> Array:
        """Return a slope, as an array that broadcasts to the grid."""
        mesh = self._terms.meshes[0]
        scope = mesh.scope(0.0, {key: mesh.grid.unflatten(one) for key, one in kept.items()})
        return np.array(scope.unchecked(self.formulas[entry]), ndmin=mesh.grid.ndim, copy=None)

    @cached_property
    def _pass(self) -> Fused:
        return self._terms.fuse([*self._kept.values()])


def pointwise(key: Key) -> bool:
    """Return whether an unknown is a field's own value at each node."""
    return not key[1] and key[2] is None


def _finite(slope: Any) -> Any:
    calls = (node for node in _varying(slope) if isinstance(node, Call))
    tame = not slope._has(Time) and all(map(_polynomial, calls))
    return slope if tame else np.where(np.isfinite(slope), slope, 0)


def _polynomial(node: Call) -> bool:
    if node.function is np.power:
        return repr(node._arguments[1]).isdigit()
    return any(node.function is one for one in (np.add, np.subtract, np.multiply, np.negative))


def _varying(formula: Expression) -> set[Expression]:
    """Return the parts that hold an unknown. Those of a derivative are shared many times."""
    found, waiting = set(), [formula]
    while waiting:
        if (node := waiting.pop())._has(Unknown) and node not in found:
            found.add(node)
            waiting += node._arguments
    return found


def _cheap(slope: Expression) -> bool:
    """Return whether a few instructions give it from the fields' values alone."""
    plain = (pointwise(x.key) if isinstance(x, Unknown) else quick(x) for x in _varying(slope))
    return not slope._has(Time) and all(plain)
