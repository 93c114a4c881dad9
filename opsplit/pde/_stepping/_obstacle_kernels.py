"""Complementarity problems along lines."""

import numpy as np

from ..._runtime.jit import kernel
from .._symbolic import Array


@kernel
def settle(
    start: int,
    stop: int,
    y: Array,
    floor: Array,
    push: Array,
    diffusion: Array,
    weights: Array,
    stride: int,
    dt: float,
    last: bool,
) -> None:
    """On each line, solve (2 − dt·A)δ = dt·(λ − push) with y + δ ≥ floor, λ ≥ 0, and one of both 0.

    A is `diffusion` times the second difference, whose `weights` are those of the node before and
    after. Howard's iteration holds the nodes that were pushed, and frees those whose λ is negative
    until none is. Elimination frees them as it meets them, as Brennan and Schwartz's does, and
    runs either way in turn. Then y gains δ if this axis is the `last`, and else `push` loses A·δ.
    """
    n = weights.shape[1]
    room = np.zeros((7, n + 2))  # With a spare entry at each end.
    least, given, before, after = room[0], room[1], room[2], room[3]
    change, ahead, held = room[4], room[5], room[6]
    for line in range(start, stop):
        first, busy = line // stride * n * stride + line % stride - stride, False
        for i in range(1, n + 1):
            at = first + i * stride
            least[i], given[i], spread = floor[at] - y[at], dt * push[at], dt * diffusion[at]
            before[i], after[i] = spread * weights[0, i - 1], spread * weights[1, i - 1]
            held[i] = given[i] > 0 or least[i] > 0
            busy |= given[i] != 0 or least[i] > 0
        turn = 0
        while busy:
            way, back, on = (-1, after, before) if turn % 2 == 0 else (1, before, after)
            begin, end = (n, 0) if way < 0 else (1, n + 1)
            for i in range(begin, end, way):
                pivot = 2 + on[i] + back[i] - back[i] * ahead[i - way]
                known = back[i] * change[i - way] - given[i]
                if held[i] and known + on[i] * least[i + way] <= pivot * least[i]:
                    ahead[i], change[i] = 0.0, least[i]
                else:
                    inverse = 1 / pivot
                    ahead[i], change[i], held[i] = on[i] * inverse, known * inverse, 0.0
            for i in range(end - way, begin - way, -way):
                change[i] += ahead[i] * change[i + way]
            busy = False
            for i in range(1, n + 1):
                here = change[i]
                diffused = before[i] * (change[i - 1] - here) + after[i] * (change[i + 1] - here)
                if held[i] and 2 * here + given[i] < diffused:
                    held[i], busy = 0.0, True
                elif not turn and here < least[i]:  # After the first turn, values only rise.
                    held[i], busy = 1.0, True
            turn += 1
        for i in range(1, n + 1 if turn else 0):
            at, here = first + i * stride, change[i]
            if last:
                y[at] = floor[at] if held[i] else max(y[at] + here, floor[at])
            else:
                diffused = before[i] * (change[i - 1] - here) + after[i] * (change[i + 1] - here)
                push[at] -= diffused / dt
