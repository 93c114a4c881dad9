"""What is sampled, and how its chunks of paths become components for a runner."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from ....combination import report_progress
from ....combination._internal import Level, portion
from ..._checks import Array

Kept = TypeVar("Kept")


class Sampler(Protocol):
    """Outputs that are means over one chunk of paths. It must be picklable."""

    @property
    def key(self) -> str:
        """A text that determines the outputs."""

    @property
    def last_level(self) -> int:
        """The finest level that is of use."""

    def __call__(self, level: int, scrambling: int, chunk: int) -> Array:
        """Return a row of outputs at a level, and one at the level before. At 0, both are alike."""

    def cost(self, level: int) -> float:
        """Return the rates times the steps of that."""

    def memory(self, level: int) -> float:
        """Return the bytes that it needs."""


class Memo:
    """Results that threads share and make once. Another process starts with none."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._kept: dict[Hashable, Any] = {}

    def __call__(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        """Return `make()`, or what it gave before under that name."""
        with self._lock:
            if name not in self._kept:
                self._kept[name] = make()
            return self._kept[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()


@dataclass(frozen=True)
class Blocks:
    """The sums over blocks of chunks. Block b doubles the paths of the blocks before it."""

    sampler: Sampler

    def __call__(self, index: Level) -> Array:
        level, scrambling, block = index
        chunks, total = self.chunks(block), np.zeros(())
        for done, chunk in enumerate(chunks):
            report_progress(done / len(chunks))
            with portion(done / len(chunks), done / len(chunks)):
                total = total + self.sampler(level, scrambling, chunk)
        return total

    @staticmethod
    def chunks(block: int) -> range:
        """Return the chunks of a block."""
        return range(2**block // 2, 2**block)

    def __reduce__(self) -> tuple[Callable[[Sampler], "Blocks"], tuple[Sampler]]:
        return _arrived, (self.sampler,)


_latest: dict[str, Blocks] = {}


def _arrived(sampler: Sampler) -> Blocks:
    """Let the tasks that reach a worker share one sampler, and so what it has in its `Memo`."""
    blocks = _latest.get(sampler.key) or Blocks(sampler)
    _latest.clear()
    _latest[sampler.key] = blocks
    return blocks
