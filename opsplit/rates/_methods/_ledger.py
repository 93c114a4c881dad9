"""Running each component of a price once, and counting the work."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..._runtime.jit import clock
from ...combination import Components, Runner
from ...combination._internal import Level
from .._checks import Array
from ._estimate import Pace

_NUMERICS = 2  # Raise this with any change that moves a component's value: it voids checkpoints.


def key(*parts: Any) -> str:
    """Return a text that determines numbers, arrays and dataclasses of them, to the bit."""

    def plain(part: Any) -> Any:
        if is_dataclass(part):
            return [plain(getattr(part, one.name)) for one in fields(part)]
        return np.asarray(part).tolist()

    return repr((_NUMERICS, *map(plain, parts)))


@dataclass
class Work:
    """What the components of a price have cost."""

    grids: int = 0
    reused: int = 0
    point_steps: float = 0.0


@dataclass(frozen=True)
class Ledger(Runner):
    """A runner that remembers its results. Copies made by `replace` share the memory and tally.

    Attributes:
        set_up: The part of a component's cost that stands for its set-up, and is no point-steps.
        grids: Whether the components are grids.
    """

    set_up: float = 0.0
    grids: bool = True
    work: Work = field(default_factory=Work)
    pace: Pace = field(default_factory=Pace)
    _known: dict[str | None, dict[Level, Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, runner: Runner) -> "Ledger":
        """Return an empty ledger that runs components where a runner does."""
        return cls(runner.workers, runner.executor, runner.checkpoint, runner.progress)

    def run(
        self, components: Components, levels: Iterable[Level]
    ) -> tuple[dict[Level, Array], int]:
        """Do as `Runner.run` does."""
        wanted, known = list(levels), self._known.setdefault(components.key, {})
        started = clock()
        new, reused = super().run(components, [level for level in wanted if level not in known])
        known.update(new)
        cost = sum(map(components.cost, new))
        self.work.point_steps += cost - self.set_up * len(new)
        if self.grids:
            self.work.grids += len(new)
            self.work.reused += reused
        if new and not reused:
            self.pace.record(cost, started)
        return {level: known[level] for level in wanted}, reused

    def sample(self, components: Components, indices: Iterable[Level]) -> Array:
        """Run components that are batches of paths, and stack their results."""
        return np.array([*replace(self, grids=False).run(components, indices)[0].values()])
