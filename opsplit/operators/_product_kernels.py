"""The compiled matrix-free product, and the merging of taps that prepares it."""

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._lanes import load, load_inside, splat, splice, store
from .._replay import call_task
from ._band import Array

Integers = NDArray[np.int64]

CHUNK = 16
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
    that have an entry in `plan` go to the stencil's unrolled code.
    """
    width = x.size // scalars.shape[0]
    shifts = np.empty(offsets.size, np.int64)
    weights = np.empty(offsets.size, np.float64)
    ends = np.empty(group_ends.size, np.uint64)
    origins = np.empty(group_ends.size, np.int64)
    one = np.uint64(1)
    words = np.empty(11, np.int64)
    words[0], words[1], words[2] = x.ctypes.data, out.ctypes.data, first.ctypes.data
    words[3], words[4], words[5] = second.ctypes.data, scalars.ctypes.data, profiles.ctypes.data
    words[6], words[7] = profile_starts.ctypes.data, extras
    words[8] = np.float64(scale).view(np.int64)
    words[9] = np.float64(first_weight).view(np.int64)
    words[10] = np.float64(second_weight).view(np.int64)
    done = start
    for row in range(start, stop):
        if row >= done and plan[row]:
            done = min(plan[row], stop)
            call_task(plan[-1], row, done, words, 0)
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
                    while t < ends[g]:
                        inner += weights[t] * load(x, at + shifts[t], CHUNK)
                        t += one
                    total += load(profiles, origins[g] + column, CHUNK) * inner
            else:
                for g in range(groups):
                    inner = weights[t] * load_inside(x, at + shifts[t], CHUNK)
                    t += one
                    while t < ends[g]:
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


@kernel
def merge(taps: Integers, shared: Array, summed: Array, sums: Array) -> int:
    """Merge taps that have one offset and proportional rows of `shared`, in place.

    A tap is (offset, row of `shared`, row of `summed`). Afterwards the first so many taps, as
    returned, stand for all: tap t names the first of its proportional rows, and row t of `sums`.
    """
    leaders = np.empty(shared.shape[0], np.int64)
    ratios = np.empty(shared.shape[0], np.float64)
    length = shared.shape[1]
    for row in range(shared.shape[0]):
        leaders[row], ratios[row] = row, 1.0
        pivot = 0
        while pivot < length and shared[row, pivot] == 0.0:
            pivot += 1
        if pivot == length:
            ratios[row] = 0.0
            continue
        for other in range(row):
            if leaders[other] == other and shared[other, pivot] != 0.0:
                ratio = shared[row, pivot] / shared[other, pivot]
                i = length - 1
                while i >= 0 and abs(shared[row, i] - ratio * shared[other, i]) <= 2e-15 * abs(
                    shared[row, i]
                ):
                    i -= 1
                if i < 0:
                    leaders[row], ratios[row] = other, ratio
                    break

    count = 0
    for tap in range(taps.shape[0]):
        offset, row, source = taps[tap, 0], taps[tap, 1], taps[tap, 2]
        ratio = ratios[row]
        if ratio == 0.0:
            continue
        target = 0
        while target < count and (taps[target, 0] != offset or taps[target, 1] != leaders[row]):
            target += 1
        if target == count:
            taps[target, 0], taps[target, 1], taps[target, 2] = offset, leaders[row], target
            count += 1
            for i in range(summed.shape[1]):
                sums[target, i] = ratio * summed[source, i]
        else:
            for i in range(summed.shape[1]):
                sums[target, i] += ratio * summed[source, i]
    return count
