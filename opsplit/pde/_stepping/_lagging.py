"""Keeping one set of factors while the coefficients change a little.

Where A(t) = Σ g_k(t)·A_k, the factors of one time serve for as long as the g_k stay near their
values. Fourth-order differences are stepped with the tridiagonal factors of second-order ones.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...integrators._internal import CHORD
from .._discrete import NEAR, Approximated, BoundTerm, LinearPart, Mesh
from .._symbolic import Array


class LaggedFactors:
    """Decides when one field's factors are made anew.

    Attributes:
        current: The operator with the factors in use.
    """

    def __init__(self, part: LinearPart) -> None:
        self._part, self._sizes = part, list[_Size]()
        self._gains = [group.gain for group in part.groups if group.gain]
        for gain, terms, _ in part.groups:
            group = self._gains.index(gain) if gain else -1
            self._sizes += [_Size.of(part.mesh, group, term) for term in terms]
        self.current: Approximated | None = None
        self._factored, self._room = np.zeros(0), dict[float, Array]()

    @classmethod
    def of(cls, part: LinearPart) -> "LaggedFactors | None":
        """Return a field's lagged factors, or None if lagging saves nothing."""
        gains = bool(part.groups) if part.time_dependent else part.mesh.order > 2
        return cls(part) if gains else None

    def prepare(self, t: float, dt: float, most: int) -> int:
        """Get factors that suit the step from t, and return how many steps in a row they suit."""
        if not self._gains:
            self.current = self.current or Approximated(self._part, t)
            return most
        times = np.add.outer(t + dt * np.arange(most), [0, CHORD * dt]).ravel()  # The stages'.
        gains = np.array([gain(times) for gain in self._gains])
        if self.current is None or not (steps := self._suited(gains, dt)):
            self.current, self._factored, self._room = None, gains[:, 0], {}
            steps = self._suited(gains, dt)
            self.current = Approximated(self._part, t, margin=bool(steps))
            if not steps:  # They change so fast that each step needs its own.
                self._factored = np.full_like(self._factored, np.nan)
        return max(steps, 1)

    def at(self, t: float) -> Approximated:
        """Return A(t), with the factors in use."""
        assert self.current is not None
        self.current.time = t
        return self.current

    def _suited(self, gains: Array, dt: float) -> int:
        if dt not in self._room:
            self._room[dt] = _room(self._sizes, self._factored, dt)
        near = np.abs(gains.T - self._factored) <= self._room[dt]
        return int(np.append(near.all(axis=1), False).argmin()) // 2


class _Size(NamedTuple):
    """A term's group (−1 if constant), its derivative, and bounds on its coefficient and matrix."""

    group: int
    names: tuple[str, ...]
    lowest: float
    highest: float
    norm: float

    @classmethod
    def of(cls, mesh: Mesh, group: int, term: BoundTerm) -> "_Size":
        ends = [term.scale]
        for one in term.arrays:
            ends = [end * x for end in (min(ends), max(ends)) for x in (one.min(), one.max())]
        bands = mesh.matrices(term.unknown).values()
        norm = math.prod(np.abs(band.weights).sum(axis=0).max() for band in bands)
        return cls(group, term.unknown.names, min(ends), max(ends), norm)


def _room(sizes: list[_Size], gains: Array, dt: float) -> Array:
    """Return how far each g_k may move before factors for steps of dt feel it.

    A change is measured against the identity, against the diffusion along the term's axes, and
    against the term itself, unless it is a diffusion that another one cancels.
    """
    least: dict[str, list[float]] = defaultdict(list)
    for size in sizes:
        if len(size.names) == 2 and len(set(size.names)) == 1:
            gain = 1.0 if size.group < 0 else gains[size.group]
            least[size.names[0]].append(min(gain * size.lowest, gain * size.highest))
    room = np.full(gains.size, np.inf)
    for group, names, lowest, highest, norm in sizes:
        if group >= 0 and (largest := max(-lowest, highest)) * norm:
            diffusions = math.prod(max(sum(least[name]), 0) * dt for name in names)
            felt = max(1 / norm, math.sqrt(diffusions)) / (dt * largest)
            cancels = len(names) == 2 and names[0] == names[1] and min(least[names[0]]) < 0
            room[group] = min(room[group], max(felt, 0 if cancels else abs(gains[group])))
    return NEAR * room
