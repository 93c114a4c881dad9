"""The local coefficients of the rates and of their swap rate, compiled.

Arrays hold one row per rate and one column per state. The kernels take `WIDTH` states at a time,
in the lanes of a vector, and the columns must be a multiple of that. Scratch arrays hold one such
vector per rate. A rate is stored with its shift, as f = F + shift. A loading is the factor of
V·dW_i in the motion of some quantity.
"""

from typing import Any

import numpy as np

from ..._runtime.jit import helper, kernel
from ..._runtime.lanes import larger, load, splat, store
from .._checks import Array

WIDTH = 16
LEAST_GROWTH = 1e-3  # Of 1 + τF, which a shift of 1/τ or more could take through zero.


@helper
def _swap(
    shifted: Array, vol: Array, column: int, weights: Array, lags: Array, shift: float, out: Array
) -> tuple[Any, Any]:
    """Return the annuity A and the shifted swap rate S for the states from a column on.

    Rate j pays `weights[j]` times itself, and discounts its own and all later payments for
    `lags[j]` years. `out[0]` gets the loadings of S, `out[1]` those of log A, and `out[2]` that
    of log(1 + lag·F) for each rate.
    """
    (rates, states), row = shifted.shape, out.shape[1] * WIDTH
    discount, annuity, rate = splat(1.0, WIDTH), splat(0.0, WIDTH), splat(0.0, WIDTH)
    for i in range(rates):
        f = load(shifted, i * states + column, WIDTH)
        bond = 1.0 / larger(LEAST_GROWTH, 1.0 + lags[i] * (-shift + f))
        discount = discount * bond
        weight = weights[i] * discount
        annuity, rate = annuity + weight, rate + weight * f
        store(out, i * WIDTH, weight)
        store(out, row + i * WIDTH, f)
        store(out, 2 * row + i * WIDTH, lags[i] * bond)
    over = 1.0 / annuity
    rate, later, excess = rate * over, splat(0.0, WIDTH), splat(0.0, WIDTH)
    for i in range(rates - 1, -1, -1):  # Sum the weights, and the excess over S, from i on.
        own, weight = load(vol, i * states + column, WIDTH), over * load(out, i * WIDTH, WIDTH)
        later, excess = later + weight, excess + weight * (load(out, row + i * WIDTH, WIDTH) - rate)
        of_bond = own * load(out, 2 * row + i * WIDTH, WIDTH)
        store(out, i * WIDTH, weight * own - of_bond * excess)
        store(out, row + i * WIDTH, -1.0 * of_bond * later)
        store(out, 2 * row + i * WIDTH, of_bond)
    return annuity, rate


@kernel
def swap_loadings(
    shifted: Array, vol: Array, weights: Array, lags: Array, shift: float, out: Array
) -> None:
    """Set the loadings of `_swap` at all states."""
    rates, states = shifted.shape
    scratch = np.empty((3, rates, WIDTH))
    for column in range(0, states, WIDTH):
        _swap(shifted, vol, column, weights, lags, shift, scratch)
        for row in range(3 * rates):
            store(out, row * states + column, load(scratch, row * WIDTH, WIDTH))


@kernel
def _correlate(rho: Array, chained: bool, scratch: Array, below: int, above: int, out: int) -> None:
    """Set out_i = Σ_{j ≤ i} ρ_ij·below_j + Σ_{j > i} ρ_ij·above_j, for these rows of scratch.

    If ρ_ij is the product of the correlations of the neighbours between i and j, as it is under
    an exponential decay, two sweeps do that.
    """
    rates = rho.shape[0]
    below, above, out = below * rates * WIDTH, above * rates * WIDTH, out * rates * WIDTH
    if chained:
        running = splat(0.0, WIDTH)
        for i in range(rates - 1, -1, -1):
            store(scratch, out + i * WIDTH, running)
            running = rho[i, max(i - 1, 0)] * (running + load(scratch, above + i * WIDTH, WIDTH))
        running = splat(0.0, WIDTH)
        for i in range(rates):
            running = rho[i, max(i - 1, 0)] * running + load(scratch, below + i * WIDTH, WIDTH)
            store(scratch, out + i * WIDTH, running + load(scratch, out + i * WIDTH, WIDTH))
        return
    for i in range(rates):
        running = splat(0.0, WIDTH)
        for j in range(rates):
            running += rho[i, j] * load(scratch, (below if j <= i else above) + j * WIDTH, WIDTH)
        store(scratch, out + i * WIDTH, running)


_RATE, _ANNUITY, _BOND, _FIRST, _SECOND, _PULLS = range(6)  # The rows of scratch.


@kernel
def _dot(scratch: Array, left: int, right: int) -> Any:
    row, running = scratch.shape[1] * WIDTH, splat(0.0, WIDTH)
    for at in range(0, row, WIDTH):
        running += load(scratch, left * row + at, WIDTH) * load(scratch, right * row + at, WIDTH)
    return running


@kernel
def _weigh(weights: Array, scratch: Array, row: int) -> Any:
    running = splat(0.0, WIDTH)
    for i in range(weights.size):
        running += weights[i] * load(scratch, (row * weights.size + i) * WIDTH, WIDTH)
    return running


@kernel
def coefficients(
    shifted: Array,
    vol: Array,
    weights: Array,
    lags: Array,
    shift: float,
    rho: Array,
    chained: bool,
    phi: Array,
    bond: int,
    by_annuity: bool,
    front: Array,
    pulls: Array,
    out: Array,
) -> None:
    """Set what the attributes of `Local` describe. `out` is A, S, and then its `moments`."""
    rates, states = shifted.shape
    scratch, other, row = np.empty((6, rates, WIDTH)), np.empty((3, rates, WIDTH)), rates * WIDTH
    for column in range(0, states, WIDTH):
        annuity, rate = _swap(shifted, vol, column, weights, lags, shift, scratch)
        store(out, column, annuity)
        store(out, states + column, rate)

        tilt = splat(0.0, WIDTH)
        for i in range(rates):  # Under the first bond, W_i has the drift Σ_{j ≤ i} ρ_ij·of_bond_j.
            of_bond, early = load(scratch, _BOND * row + i * WIDTH, WIDTH), 1.0 * (i < bond)
            of_annuity = load(scratch, _ANNUITY * row + i * WIDTH, WIDTH)
            numeraire = of_annuity if by_annuity else -early * of_bond
            tilt += phi[i] * (numeraire + early * of_bond)
            store(scratch, _FIRST * row + i * WIDTH, numeraire + of_bond)
            store(scratch, _SECOND * row + i * WIDTH, numeraire)
        _correlate(rho, chained, scratch, _FIRST, _SECOND, _PULLS)
        store(pulls, column, tilt)
        for i in range(rates):
            store(pulls, (1 + i) * states + column, load(scratch, _PULLS * row + i * WIDTH, WIDTH))
        if not by_annuity:
            continue

        _correlate(rho, chained, scratch, _RATE, _RATE, _SECOND)
        store(out, 2 * states + column, _dot(scratch, _RATE, _SECOND))
        store(out, 3 * states + column, _weigh(phi, scratch, _RATE))
        store(out, 4 * states + column, tilt)
        if front.size:  # ℓ has no drift under its own annuity.
            store(
                out, 9 * states + column, _swap(shifted, vol, column, front, lags, shift, other)[1]
            )
            for at in range(0, row, WIDTH):
                change = load(scratch, _ANNUITY * row + at, WIDTH) - load(other, row + at, WIDTH)
                store(scratch, _ANNUITY * row + at, change)
                store(scratch, _FIRST * row + at, load(other, at, WIDTH))
            store(out, 6 * states + column, _dot(scratch, _FIRST, _SECOND))
            _correlate(rho, chained, scratch, _FIRST, _FIRST, _SECOND)
            store(out, 5 * states + column, _dot(scratch, _FIRST, _SECOND))
            store(out, 7 * states + column, _weigh(phi, scratch, _FIRST))
            store(out, 8 * states + column, _dot(scratch, _ANNUITY, _SECOND))
