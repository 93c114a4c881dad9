"""Timing two pieces of work side by side."""

import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import opsplit as op

EXAMPLES = Path(__file__).parent.parent
ONE_THREAD = op.Runner(workers=1)


def bundled(name):
    return op.Deal.read(EXAMPLES / "deals" / f"{name}.toml")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def warm(work):
    """Repeat it for a second, by when any code that its work repays is compiled. Time the last."""
    started = time.perf_counter()
    while True:
        took = seconds(work)
        if time.perf_counter() - started > 1:
            return took


def ratios(top, bottom, scale=1.0, repeats=7, patience=8.0):
    """Warm both up, then time them in turn, so that a busy moment hits both.

    Work that takes over `patience` seconds in all is repeated less, and is its own warm-up.
    """
    warm(bottom)
    first = warm(top)
    if first > patience / 2:
        return [scale * first / seconds(bottom) for _ in range(3)]
    count = max(2, min(repeats, int(patience / first)))
    return [scale * seconds(top) / seconds(bottom) for _ in range(count)]


def first_within(ladder, error, tolerance, confirmed):
    """The first setting within the tolerance; if `confirmed`, the next one must be too.

    A peer is allowed a lucky cancellation of errors. We are not.
    """
    found = None
    for setting in ladder:
        if abs(error(setting)) > tolerance:
            found = None
        elif found is not None or not confirmed:
            return setting if found is None else found
        else:
            found = setting
    return None


@dataclass
class Figure:
    """Samples of a ratio, and any bound that it should be at least or at most."""

    work: str
    against: str
    samples: list[float]
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def value(self):
        return statistics.median(self.samples)

    @property
    def margin(self):
        """Above 1 if the target is met."""
        if self.at_least:
            return self.value / self.at_least
        return (self.at_most or self.value) / self.value

    def __str__(self):
        def show(x):
            return f"{x:,.0f}" if x >= 100 else f"{x:.3g}"

        low, high = min(self.samples), max(self.samples)
        spread = f" ({show(low)} to {show(high)})" * (low < high)
        target = verdict = ""
        if self.at_least or self.at_most:
            target = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}"
            verdict = "met" if self.margin >= 1 else "**missed**"
        cells = [self.work, self.against, show(self.value) + spread, target, verdict, self.note]
        return "| " + " | ".join(cells) + " |"
