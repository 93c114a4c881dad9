"""Compiled set-up: from the parts of stored terms to the tables of the product and the solves.

A sparse grid sets up thousands of small operators, and NumPy would spend its time in calls.
All parts lie in one `pool`. Term t has the parts `members[bounds[t] : bounds[t + 1]]`, the factors
before the matrices. A factor counts as one diagonal with offset 0.
"""

import numpy as np

from .._runtime.jit import helper, kernel
from .._runtime.lanes import LANES, load, splat, store
from ._band import Array
from ._product_kernels import END, Integers

# A part's set of axes; the stride of a matrix's axis, or 0; how many diagonals it has; where their
# offsets are listed; the length of each; and where they start in the pool.
AXES, STRIDE, COUNT, OFFSETS, LENGTH, START = range(6)
LINE = 8  # Doubles in a cache line.

_PROPORTIONAL = 2e-15  # Rows that differ by so little, after scaling, are one.


@helper
def multiply(
    source: Array,
    out: Array,
    kept: float,
    values: Array,
    axes: int,
    over: int,
    shape: Integers,
    counters: Integers,
) -> None:
    """Set out = source·values, or add that if `kept`. Of the axes `over`, values vary on `axes`.

    `counters` has a zero for each axis, before and after.
    """
    last, run, along = shape.size - 1, 1, -1
    while last >= 0 and (not over >> last & 1 or along != 1 - (axes >> last & 1)):
        if over >> last & 1:  # Over a run, the values either follow each other or stay the same.
            along, run = axes >> last & 1, run * shape[last]
        last -= 1
    at, along = 0, int(along > 0)
    whole = run - run % LANES
    for base in range(0, out.size, run):
        factors = splat(values[np.uint64(at)], LANES)
        for i in range(0, whole, LANES):
            if along:
                factors = load(values, at + i, LANES)
            sums = load(out, base + i, LANES) if kept else splat(-0.0, LANES)
            store(out, base + i, sums + load(source, base + i, LANES) * factors)
        for i in range(whole, run):
            here = np.uint64(base + i)
            before = out[here] if kept else -0.0
            out[here] = before + source[here] * values[np.uint64(at + i * along)]
        stride = run if along else 1
        for axis in range(last, -1, -1):
            if over >> axis & 1:
                step = stride * (axes >> axis & 1)
                counters[axis], at = counters[axis] + 1, at + step
                if counters[axis] < shape[axis]:
                    break
                counters[axis], at = 0, at - step * shape[axis]
                stride = max(stride, step * shape[axis])


@kernel
def diagonals(
    pool: Array,
    parts: Integers,
    offsets: Integers,
    members: Integers,
    bounds: Integers,
    scales: Array,
    shape: Integers,
    chosen: Integers,
    masks: Integers,
    block: int,
    in_block: bool,
    over: int,
    size: int,
) -> tuple[Array, Integers, Integers]:
    """See `Stored.diagonals`."""
    firsts, counters = np.zeros(chosen.size + 1, np.int64), np.zeros(shape.size, np.int64)
    for i in range(chosen.size):
        rows = 1
        for member in range(bounds[chosen[i]], bounds[chosen[i] + 1]):
            if (parts[members[member], AXES] & block != 0) == in_block:
                rows *= parts[members[member], COUNT]
        firsts[i + 1] = firsts[i] + rows
    table, shifts = np.empty((firsts[-1], size), np.float64), np.zeros(firsts[-1], np.int64)
    for i in range(chosen.size):
        term, first, rows = chosen[i], firsts[i], 1
        for point in range(size):
            table[first, point] = 1.0 if in_block else scales[term]
        for turn in range(-masks.size, bounds[term + 1] - bounds[term]):
            part = parts[masks[turn] if turn < 0 else members[bounds[term] + turn]]
            if (part[AXES] & block != 0) != in_block:
                continue
            # From the last, since it is in place.
            for new in range(rows * part[COUNT] - 1, -1, -1):
                old, k = first + new // part[COUNT], new % part[COUNT]
                values = pool[part[START] + k * part[LENGTH] :]
                multiply(
                    table[old], table[first + new], 0.0, values, part[AXES], over, shape, counters
                )
                shifts[first + new] = shifts[old] + part[STRIDE] * offsets[part[OFFSETS] + k]
            rows *= part[COUNT]
    return table, shifts, firsts


@kernel
def add_diagonals(
    pool: Array,
    parts: Integers,
    offsets: Integers,
    members: Integers,
    bounds: Integers,
    scales: Array,
    shape: Integers,
    chosen: Integers,
    mask: int,
    over: int,
    slots: Integers,
    sums: Array,
) -> None:
    """See `Stored.sums`. `slots` has an entry for each of the `offsets`, which start with 0."""
    coefficient, counters = np.empty(sums.shape[1], np.float64), np.zeros(shape.size, np.int64)
    for term in chosen:
        for point in range(coefficient.size):
            coefficient[point] = scales[term]
        diagonal = True
        for turn in range(-1 if mask >= 0 else 0, bounds[term + 1] - bounds[term]):
            part = parts[mask if turn < 0 else members[bounds[term] + turn]]
            diagonal = part[STRIDE] == 0
            for k in range(part[COUNT]):
                slot = slots[part[OFFSETS] + k]
                if diagonal or slot >= 0:
                    out, kept = (coefficient, 0.0) if diagonal else (sums[slot], 1.0)
                    values = pool[part[START] + k * part[LENGTH] :]
                    multiply(coefficient, out, kept, values, part[AXES], over, shape, counters)
        if diagonal and slots[0] >= 0:
            for point in range(coefficient.size):
                sums[slots[0], point] += coefficient[point]


@kernel
def merge(taps: Integers, column: int, shared: Array, summed: Array, sums: Array) -> int:
    """Merge taps that have one offset and proportional rows of `shared`, in place.

    A tap names its row of `shared` in a column, and its row of `summed` in the other. Afterwards
    the first so many taps, as returned, stand for all: tap t names the first of its proportional
    rows, and row t of `sums`.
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
                while i >= 0 and abs(
                    shared[row, i] - ratio * shared[other, i]
                ) <= _PROPORTIONAL * abs(shared[row, i]):
                    i -= 1
                if i < 0:
                    leaders[row], ratios[row] = other, ratio
                    break

    count = 0
    for tap in range(taps.shape[0]):
        offset, row, source = taps[tap, 0], taps[tap, column], taps[tap, 3 - column]
        ratio = ratios[row]
        if ratio == 0.0:
            continue
        target = 0
        while target < count and (
            taps[target, 0] != offset or taps[target, column] != leaders[row]
        ):
            target += 1
        if target == count:
            taps[target, 0], taps[target, column] = offset, leaders[row]
            taps[target, 3 - column] = target
            count += 1
            for i in range(summed.shape[1]):
                sums[target, i] = ratio * summed[source, i]
        else:
            for i in range(summed.shape[1]):
                sums[target, i] += ratio * summed[source, i]
    return count


@kernel
def arrange(
    taps: Integers, scalars: Array, profiles: Array, width: int
) -> tuple[Integers, Integers, int, Array, Array]:
    """Group merged taps by their profile, with those last that act only at the ends of a row.

    Return their offsets, where each group ends, how many groups act everywhere, the scalars by
    row, and the groups' profiles, each of which starts a cache line.
    """
    count, length, groups = taps.shape[0], profiles.shape[1], 0
    kinds = np.zeros(profiles.shape[0], np.int64)  # 1 acts everywhere, and 2 only at the ends.
    for tap in range(count):
        profile = taps[tap, 2]
        if kinds[profile] == 0:
            kinds[profile], groups = 2, groups + 1
            for start in range(0, length, width):
                for i in range(start + END, start + width - END):
                    if profiles[profile, i] != 0.0:
                        kinds[profile] = 1
                        break
    pitch = (length + LINE - 1) // LINE * LINE
    room = np.zeros(groups * pitch + 3 * LINE, np.float64)  # Loads may reach beyond a short one.
    skipped = -np.int64(room.ctypes.data) // 8 % LINE
    kept = room[skipped : skipped + groups * pitch + 2 * LINE]
    offsets, ends = np.zeros(count, np.int64), np.zeros(groups, np.int64)
    by_row, group, placed, everywhere = np.empty((scalars.shape[1], count), np.float64), 0, 0, 0
    for turn in range(2 * kinds.size):
        profile = turn % kinds.size
        if kinds[profile] == 1 + turn // kinds.size:
            for tap in range(count):
                if taps[tap, 2] == profile:
                    for row in range(scalars.shape[1]):
                        by_row[row, placed] = scalars[taps[tap, 1], row]
                    offsets[placed], placed = taps[tap, 0], placed + 1
            for i in range(length):
                kept[np.uint64(group * pitch + i)] = profiles[profile, i]
            ends[group], group = placed, group + 1
            everywhere += kinds[profile] == 1
    return offsets, ends, everywhere, by_row, kept
