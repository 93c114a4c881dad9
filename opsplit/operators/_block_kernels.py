"""Compiled work on sparse matrices of small dense blocks, stored by rows with sorted columns.

Each kernel takes `fields`, a tuple as long as a block is wide. Numba knows a tuple's length when it
compiles, and so unrolls the loops over a block.
"""

from typing import Any

import numpy as np

from .._runtime.jit import helper, kernel
from .._runtime.lanes import block_product, load, store
from ._band import Array
from ._product_kernels import Integers

Fields = tuple[int, ...]


@kernel
def find_slots(
    starts: Integers, columns: Integers, own_starts: Integers, own_columns: Integers
) -> Any:
    """Return where a pattern stores each entry of a part of it."""
    slots = np.empty(own_columns.size, np.int32)
    for i in range(starts.size - 1):
        p = starts[i]
        for q in range(own_starts[i], own_starts[i + 1]):
            while columns[p] < own_columns[q]:
                p += 1
            slots[q] = p
    return slots


@kernel
def subtract_scaled(
    starts: Integers, slots: Integers, weights: Array, scales: Array, blocks: Array, place: int
) -> None:
    """Subtract diag(scales) times a matrix from one place in each of the flattened blocks."""
    for i in range(scales.size):
        for q in range(starts[i], starts[i + 1]):
            blocks[slots[q], place] -= scales[i] * weights[q]


@kernel
def scale(starts: Integers, columns: Integers, blocks: Array, left: Array, right: Array) -> None:
    """Multiply each row and each column by a number."""
    for i in range(starts.size - 1):
        for p in range(starts[i], starts[i + 1]):
            for a in range(blocks.shape[1]):
                for b in range(blocks.shape[1]):
                    blocks[p, a, b] *= left[i, a] * right[columns[p], b]


@kernel
def lean_upwind(starts: Integers, columns: Integers, middle: Integers, blocks: Array) -> None:
    """Add the least diffusion that leaves no flow outweighing it. Rows and columns keep their sums.

    A flow gives entries (i, j) and (j, i) of a field opposite signs. This is the discrete
    upwinding of Kuzmin and Turek (2002).
    """
    mirrored = middle + 1  # In each row, the next entry right of the diagonal.
    for i in range(middle.size):
        for p in range(starts[i], middle[i]):
            j = columns[p]
            while mirrored[j] < starts[j + 1] and columns[mirrored[j]] < i:
                mirrored[j] += 1
            q = mirrored[j]
            if q == starts[j + 1] or columns[q] != i:
                continue
            for a in range(blocks.shape[1]):
                one, other, own = blocks[p, a, a], blocks[q, a, a], blocks[middle[i], a, a]
                if one * other < 0:
                    added = one if one * own > 0 else other
                    blocks[p, a, a] -= added
                    blocks[q, a, a] -= added
                    blocks[middle[i], a, a] += added
                    blocks[middle[j], a, a] += added


@helper
def _invert(block: Array, inverse: Array, size: int) -> None:
    """Invert a block, which is spoilt, by Gauss and Jordan's method. It pivots only on a zero."""
    for a in range(size):
        for b in range(size):
            inverse[a, b] = a == b
    for k in range(size):
        for a in range(k + 1, size):
            if block[k, k] == 0:
                for b in range(size):
                    block[k, b] += block[a, b]
                    inverse[k, b] += inverse[a, b]
        pivot = 1 / block[k, k]
        for b in range(size):
            block[k, b] *= pivot
            inverse[k, b] *= pivot
        for a in range(size):
            multiple = block[a, k] * (a != k)
            for b in range(size):
                block[a, b] -= multiple * block[k, b]
                inverse[a, b] -= multiple * inverse[k, b]


@helper
def _multiply(left: Array, right: Array, product: Array, size: int) -> None:
    for a in range(size):
        for b in range(size):
            total = 0.0
            for c in range(size):
                total += left[a, c] * right[c, b]
            product[a, b] = total


@kernel
def incomplete_lu(
    starts: Integers, columns: Integers, middle: Integers, blocks: Array, fields: Fields
) -> Any:
    """Return L, D⁻¹ and U of L·D·U ≈ A in the places of A, where L and U have a unit diagonal."""
    size, factors, slots = len(fields), blocks.copy(), np.full(middle.size, -1, np.int32)
    spare = np.empty((size, size))
    for i in range(middle.size):
        for p in range(starts[i], starts[i + 1]):
            slots[columns[p]] = p
        for p in range(starts[i], starts[i + 1]):
            j = columns[p]
            for a in range(size):
                for b in range(size):
                    spare[a, b] = factors[p, a, b]
            if j == i:
                _invert(spare, factors[p], size)
            elif j > i:
                _multiply(factors[middle[i]], spare, factors[p], size)
            else:
                _multiply(spare, factors[middle[j]], factors[p], size)
                for q in range(middle[j] + 1, starts[j + 1]):
                    target = slots[columns[q]]
                    if target >= starts[i]:
                        for a in range(size):
                            for b in range(size):
                                for c in range(size):
                                    factors[target, a, b] -= spare[a, c] * factors[q, c, b]
    return factors


@kernel
def in_order_of_use(
    starts: Integers, columns: Integers, middle: Integers, factors: Array, out: Array
) -> Any:
    """Copy the factors as a solve reads them: L row by row, then D⁻¹ and U from the last row back.

    Return the column of each. A solve waits for memory, so it should read no more than it needs.
    """
    places, at = np.empty(columns.size, np.int32), 0
    for turn in range(2 * middle.size):
        i = min(turn, 2 * middle.size - 1 - turn)
        first, last = (starts[i], middle[i]) if turn == i else (middle[i], starts[i + 1])
        for k in range(last - first):
            p = first + k if turn == i or k == 0 else last - k  # The newest value comes last.
            places[at] = columns[p]
            for entry in range(factors.shape[1]):
                out[at, entry] = factors[p, entry]
            at += 1
    return places


@kernel
def smooth(
    starts: Integers,
    columns: Integers,
    middle: Integers,
    blocks: Array,
    places: Integers,
    factors: Array,
    rhs: Array,
    x: Array,
    left: Array,
    fields: Fields,
) -> None:
    """Set x to the solution with the incomplete factors, and `left` to its residual."""
    size, at = len(fields), 0
    for i in range(middle.size):
        total = load(rhs, i * size, fields)
        for _ in range(starts[i], middle[i]):
            total -= block_product(factors, at, left, places[np.uint64(at)], fields)
            at += 1
        store(left, i * size, total)
    for i in range(middle.size - 1, -1, -1):
        total = block_product(factors, at, left, i, fields)
        at += 1
        for _ in range(middle[np.uint64(i)] + 1, starts[np.uint64(i + 1)]):
            total -= block_product(factors, at, x, places[np.uint64(at)], fields)
            at += 1
        store(x, i * size, total)
    for i in range(middle.size):
        total = load(rhs, i * size, fields)
        for p in range(starts[i], starts[i + 1]):
            total -= block_product(blocks, p, x, columns[np.uint64(p)], fields)
        store(left, i * size, total)


@kernel
def add_transferred(
    starts: Integers, columns: Integers, weights: Array, x: Array, out: Array, fields: Fields
) -> None:
    """Add a matrix of numbers times each field of x to that field of `out`."""
    size = len(fields)
    for i in range(starts.size - 1):
        total = load(out, i * size, fields)
        for p in range(starts[i], starts[i + 1]):
            total += weights[np.uint64(p)] * load(x, columns[np.uint64(p)] * size, fields)
        store(out, i * size, total)


@kernel
def galerkin(
    down: Any, fine: Any, up: Any, starts: Integers, columns: Integers, fields: Fields
) -> Any:
    """Return the blocks of down·fine·up in a pattern. Each matrix is (starts, columns, entries)."""
    size, slots = len(fields), np.empty(starts.size - 1, np.int32)
    blocks = np.zeros((columns.size, size, size))
    for row in range(slots.size):
        for p in range(starts[row], starts[row + 1]):
            slots[columns[p]] = p
        for r in range(np.uint64(down[0][row]), np.uint64(down[0][row + 1])):
            i = np.uint32(down[1][r])
            for p in range(np.uint64(fine[0][i]), np.uint64(fine[0][i + np.uint32(1)])):
                j = np.uint32(fine[1][p])
                for q in range(np.uint64(up[0][j]), np.uint64(up[0][j + np.uint32(1)])):
                    slot, weight = np.uint32(slots[np.uint32(up[1][q])]), down[2][r] * up[2][q]
                    for a in range(size):
                        for b in range(size):
                            blocks[slot, a, b] += weight * fine[2][p, a, b]
    return blocks
