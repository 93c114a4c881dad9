"""The compiled matrix-free product, and sums of vectors."""

import numpy as np
from numpy.typing import NDArray

from .._runtime.jit import kernel
from .._runtime.lanes import load, load_inside, splat, splice, store
from .._runtime.replay import acquire, call_task, release, word
from ._band import Array

Integers = NDArray[np.int64]

CHUNK = 16  # Points whose sums stay in registers: enough to hide a multiply-add's latency.
END = 2  # So many points at each end of a row have one-sided or wrapped differences.


@kernel
def product(
    start: int,
    stop: int,
    x: Array,
    out: Array,
    scale: float,
    extras: int,
    first_weight: float,
    first: Array,
    second_weight: float,
    second: Array,
    offsets: Integers,
    group_ends: Integers,
    everywhere: int,
    scalars: Array,
    profile_starts: Integers,
    profiles: Array,
    plan: Integers,
) -> None:
    """Set out = scale·A·x + up to two weighted vectors, on rows `start` to `stop`.

    A row is a contiguous block of points. On it, A·x = Σ_groups profile · Σ_taps scalar · x[· +
    offset]. Each chunk of the row is summed in registers and written once. The groups from
    `everywhere` on act only at the two ends of a row, as those of a periodic seam do. Rows
    that have an entry in `plan` go to the stencil's unrolled code, once `publish` has named it.
    """
    width = x.size // scalars.shape[0]
    shifts = np.empty(offsets.size, np.int64)
    weights = np.empty(offsets.size, np.float64)
    ends = np.empty(group_ends.size, np.int64)
    origins = np.empty(group_ends.size, np.int64)
    one = np.uint64(1)
    words = np.empty(11, np.int64)
    words[0], words[1], words[2] = x.ctypes.data, out.ctypes.data, first.ctypes.data
    words[3], words[4], words[5] = second.ctypes.data, scalars.ctypes.data, profiles.ctypes.data
    words[6], words[7] = profile_starts.ctypes.data, extras
    words[8], words[9], words[10] = word(scale), word(first_weight), word(second_weight)
    done, unrolled = start, acquire(plan, plan.size - 1)
    for row in range(start, stop):
        if unrolled and row >= done and plan[row]:
            done = min(plan[row], stop)
            call_task(unrolled, row, done, words, 0)
        if row < done:
            continue

        # Keep the taps that act on this row.
        taps = groups = inner_groups = tap = lowest = highest = 0
        for group in range(group_ends.size):
            before = taps
            while tap < group_ends[group]:
                if scalars[row, tap] != 0.0:
                    shifts[taps] = offsets[tap]
                    weights[taps] = scale * scalars[row, tap]
                    lowest, highest = min(lowest, offsets[tap]), max(highest, offsets[tap])
                    taps += 1
                tap += 1
            if taps > before:
                ends[groups] = taps
                origins[groups] = profile_starts[row, group]
                groups += 1
                inner_groups += group < everywhere

        for wanted in range(0, width, CHUNK):
            column = min(wanted, width - CHUNK)  # The last chunk overlaps the one before.
            at = row * width + column
            total = splat(0.0, CHUNK)
            t = np.uint64(0)
            if at + lowest >= 0 and at + highest + CHUNK <= x.size:
                for g in range(inner_groups if END <= column <= width - CHUNK - END else groups):
                    inner = weights[t] * load(x, at + shifts[t], CHUNK)
                    t += one
                    while t < np.uint64(ends[g]):
                        inner += weights[t] * load(x, at + shifts[t], CHUNK)
                        t += one
                    total += load(profiles, origins[g] + column, CHUNK) * inner
            else:
                for g in range(groups):
                    inner = weights[t] * load_inside(x, at + shifts[t], CHUNK)
                    t += one
                    while t < np.uint64(ends[g]):
                        inner += weights[t] * load_inside(x, at + shifts[t], CHUNK)
                        t += one
                    total += load(profiles, origins[g] + column, CHUNK) * inner
            if extras > 0:
                total += first_weight * load(first, at, CHUNK)
            if extras > 1:
                total += second_weight * load(second, at, CHUNK)
            if column < wanted:
                total = splice(load(out, at, CHUNK), total, wanted - column)
            store(out, at, total)


@kernel
def publish(plan: Integers, runs: Integers, address: int) -> None:
    """Fill in a plan, once, while other threads may be making products with it.

    The address goes last and is released. `product` acquires it before it looks at any row's
    entry, so it sees the whole plan or none of it, however the processor orders plain stores.
    """
    for row in range(runs.size):
        plan[row] = runs[row]
    release(plan, runs.size, address)


@kernel
def combine(
    start: int,
    stop: int,
    out: Array,
    a: float,
    x: Array,
    b: float,
    y: Array,
    c: float,
    z: Array,
) -> None:
    """Set out = a·x + b·y + c·z on chunks `start` to `stop`. Any of the vectors may be `out`."""
    whole = min(stop, out.size // CHUNK) * CHUNK
    for i in range(start * CHUNK, whole, CHUNK):
        store(out, i, a * load(x, i, CHUNK) + b * load(y, i, CHUNK) + c * load(z, i, CHUNK))
    for i in range(max(whole, start * CHUNK), min(stop * CHUNK, out.size)):
        out[i] = a * x[i] + b * y[i] + c * z[i]
