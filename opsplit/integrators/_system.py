"""The system y′ = F(t, y) that a method steps."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import real
from .._runtime.tape import inherits, replayable
from ._split import Array, MatrixSplit, Split, Weighted

# ∂F/∂t is taken over this share of a step. The usual second stage needs the data there anyway, the
# error is smaller than with the true slope, and a jump that nobody announced cannot blow it up.
CHORD = 2 / 3


class System(Protocol):
    """y′ = F(t, y), with a split Jacobian."""

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y. While it is the same object, its factors are reused."""

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return ∂F/∂t, to within O(dt) or better, or None if F does not depend on t."""


class Around(Protocol):
    """Work that is done before and after each step, such as keeping to an obstacle."""

    def enter(self, system: System, t: float, y: Array, dt: float) -> System:
        """Prepare for the step from t, and return the system that the method is to step."""

    def leave(self, t: float, y: Array, dt: float) -> None:
        """Finish that step, in place."""


def as_split(operator: Any) -> Split:
    """Return the operator itself, or the split that a list of matrices stands for."""
    if isinstance(operator, Sequence):
        return MatrixSplit(operator)
    if not hasattr(operator, "factor"):
        raise ValueError("expected a split operator, or a list of matrices [A0, A1, ..., AN]")
    return operator


class SplitODE:
    """y′ = A·y + b, where the split operator A and the source b may be functions of t."""

    def __init__(
        self, operator: Any, source: ArrayLike | Callable[[float], ArrayLike] | None = None
    ) -> None:
        self._varies = callable(operator) and not hasattr(operator, "shape")
        self._operator: Any = operator if self._varies else as_split(operator)
        self._source = source if source is None or callable(source) else _vector(source)
        self._recent: dict[float, Split] = {}

    @property
    def __replayable__(self) -> bool:
        steady = not (self._varies or callable(self._source))
        own = inherits(self, SplitODE, "rate", "jacobian", "time_derivative")
        return steady and own and bool(replayable(self._operator))

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·(A·y + b) + Σ plus."""
        if self._source is not None:
            plus = [*plus, (scale, self._source_at(t, y))]
        self.jacobian(t, y).apply(y, out, scale, plus)

    def jacobian(self, t: float, y: Array) -> Split:
        """Return A at time t."""
        if not self._varies:
            return self._operator
        if t not in self._recent:
            if len(self._recent) > 1:
                del self._recent[next(iter(self._recent))]
            self._recent[t] = as_split(self._operator(t))
        return self._recent[t]

    def time_derivative(self, t: float, y: Array, dt: float) -> Array | None:
        """Return A′·y + b′, as the slope of a chord into the step."""
        if not self._varies and not callable(self._source):
            return None
        h, slope = CHORD * dt, np.zeros_like(y)
        if callable(self._source):
            slope -= self._source_at(t, y)  # A function may return the same array each time.
            slope += self._source_at(t + h, y)
            slope /= h
        if self._varies:
            self.jacobian(t, y).apply(y, slope, -1 / h, [(1.0, slope)])
            self.jacobian(t + h, y).apply(y, slope, 1 / h, [(1.0, slope)])
        return slope

    def _source_at(self, t: float, y: Array) -> Array:
        source = _vector(self._source(t)) if callable(self._source) else self._source
        assert source is not None
        if source.shape != y.shape:
            raise ValueError(f"the source has shape {source.shape}; the state has {y.shape}")
        return source


def _vector(values: ArrayLike) -> Array:
    return real(values, "the source")


def as_system(system: Any) -> System:
    """Return a system as it is, and wrap a split operator or a list of matrices."""
    return system if hasattr(system, "jacobian") else SplitODE(system)
