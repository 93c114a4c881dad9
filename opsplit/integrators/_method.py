"""What every time-stepping method offers, and the storage that its steps share."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.tape import Tape
from ._split import Array, Solve, Split
from ._stability import ScalarSplit
from ._system import SplitODE, System


class Workspace:
    """Vectors and factors that last from step to step, so that a step allocates nothing.

    Attributes:
        lasting: Whether every kind of step will come again, so that it is worth recording at once.
        latest: The solve that was asked for last.
        after: Part of each step: it is called with the new state, and works through kernels alone.
        tapes: The recorded steps, each with the last solve that it used. It goes when that does.
    """

    def __init__(self, like: Array, factors: int = 1, lasting: bool = False) -> None:
        self._like, self._capacity, self.lasting = like, factors, lasting
        self._vectors: list[Array] = []
        self._jacobian: Split | None = None
        self._factors: dict[Hashable, Solve] = {}
        self._shifts: dict[Solve | None, float | None] = {}
        self._expected: Counter[Hashable] = Counter()
        self.latest: Solve | None = None
        self.after: Callable[[Array], None] | None = None
        self.tapes: dict[Hashable, tuple[Tape | None, Solve | None, Method]] = {}

    def vectors(self, count: int) -> list[Array]:
        """Return so many distinct scratch vectors."""
        while len(self._vectors) < count:
            self._vectors.append(np.zeros_like(self._like))
        return self._vectors[:count]

    def factored(
        self, jacobian: Split, key: Hashable, make: Callable[[], Solve], shift: float | None = None
    ) -> Solve:
        """Return `make()`, or what it gave lately for this Jacobian and key.

        With a `shift`, the run checks now and then that this solves with I − shift·F′.
        """
        self.latest = None
        if jacobian is not self._jacobian:
            self._jacobian, self._factors, self._shifts = jacobian, {}, {}
            self.tapes.clear()
            self._expected.clear()
        if key not in self._factors:
            if len(self._factors) >= self._capacity:
                self._drop_oldest()
            self._factors[key] = make()
            self._shifts[self._factors[key]] = shift
        self.latest = self._factors[key]
        return self.latest

    def stage(self) -> tuple[Split, float, Solve] | None:
        """Return the Jacobian, the shift and the solve of the last step, if they can be checked."""
        shift = self._shifts.get(self.latest)
        return (self._jacobian, shift, self.latest) if shift else None  # type: ignore[return-value]

    def expects(self, key: Hashable, steps: int) -> int:
        """Count a step, and return how many of its kind there have been or are about to be."""
        self._expected[key] += 1
        return sys.maxsize if self.lasting else max(self._expected[key], steps)

    def _drop_oldest(self) -> None:
        oldest = self._factors.pop(next(iter(self._factors)))
        self._shifts.pop(oldest, None)
        for key in [key for key, taped in self.tapes.items() if taped[1] is oldest]:
            del self.tapes[key]
        self._expected.clear()


class Method(ABC):
    """A one-step method for split systems."""

    @abstractmethod
    def step(self, system: System, t: float, y: Array, dt: float, work: Workspace) -> None:
        """Advance y from t to t + dt, in place."""

    @abstractmethod
    def order(self) -> int:
        """Return the order of convergence, with a part A₀ present."""

    def amplification(self, z0: ArrayLike, *z: ArrayLike) -> Array:
        """Return the factor R of one step on y′ = (λ₀ + λ₁ + … + λ_N)·y, where z_i = Δt·λ_i.

        λ₀ stands for the mixed terms. The arguments broadcast, and may be complex.
        """
        split = ScalarSplit(z0, *z)
        y = np.ones(split.shape[0], split.dtype)
        with np.errstate(all="ignore"):
            self.step(SplitODE(split), 0.0, y, 1.0, Workspace(y))
        return y.reshape(split.samples)
