"""The cost of a step on the paper's PDE: against assembled matrices, memory, size and threads."""

import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call

import numba
import numpy as np
from timing import ONE_THREAD, Figure, bundled, ratios, seconds

import opsplit as op
from opsplit.integrators import MatrixSplit
from opsplit.pde import Discretisation
from opsplit.rates import uniform_problem

DT = 1 / 512


def swaption(dimensions):
    return bundled("paper_1_rate" if dimensions == 2 else f"paper_{dimensions - 1}_rates")


class Factored:
    """A split whose factors outlive a call of `integrate`, so that only the steps are timed."""

    def __init__(self, split):
        self._split, self._factors = split, {}

    @property
    def __replayable__(self):
        return getattr(self._split, "__replayable__", False)

    def __getattr__(self, name):
        return getattr(self._split, name)

    def factor(self, shift):
        if shift not in self._factors:
            self._factors[shift] = self._split.factor(shift)
        return self._factors[shift]


def stepping(system, steps, split=None):
    split = Factored(split or system.operator())
    return partial(op.integrate, split, system.initial(), (0, steps * DT), steps=steps)


def paper_system(dimensions, level, workers=1):
    return Discretisation(uniform_problem(swaption(dimensions)), level, workers=workers)


def against_assembled_matrices():
    for dimensions, level in ((2, 8), (3, 6), (4, 4), (5, (4, 3, 3, 3, 3)), (6, 3)):
        system = paper_system(dimensions, level)
        steps = max(8, 3_000_000 // system.grid.size)
        matrices = MatrixSplit([part.tosparse() for part in system.operator().parts])
        theirs, ours = stepping(system, steps, matrices), stepping(system, steps)
        np.testing.assert_allclose(ours().y, theirs().y, atol=1e-13)
        samples = ratios(theirs, ours, repeats=5, patience=30)
        size = system.grid.size
        note = f"{size:,} points at {1e9 * seconds(ours) / steps / size:.0f} ns"
        yield Figure(f"AMFR-W2 step in {dimensions}-D", "CSR with splu", samples, 30, note=note)


def against_memory():
    steps, problem = 4, uniform_problem(swaption(3))
    tracemalloc.start()
    size = op.solve(problem, (0, DT), level=8, steps=1, workers=1).grid.size
    held = tracemalloc.get_traced_memory()[1] / (8 * size)
    tracemalloc.stop()
    large, vector = stepping(paper_system(3, 8), steps), np.ones(size)
    samples = ratios(large, vector.copy, 1 / steps, patience=16)
    yield Figure("AMFR-W2 step on 257³ points", "one NumPy copy", samples, at_most=20)
    yield Figure("peak memory of that solve", "one vector", [held], at_most=7)
    small = paper_system(3, (7, 7, 7))
    samples = ratios(large, stepping(small, steps), 10 * small.grid.size / size, patience=16)
    note = "257³ over 129³, scaled from 7.9 times"
    yield Figure("10 times the points", "the smaller grid", samples, at_most=12, note=note)


def sparse_against_full():
    for dimensions, full_level, level, psi, steps in (
        (4, 5, 7, 2, 8),
        (6, 3, 3, 2, 8),
        (6, 3, 4, 1, 8),
    ):
        price = partial(op.price, swaption(dimensions), steps=steps, runner=ONE_THREAD)
        full = partial(price, method="full", level=full_level)
        sparse = partial(price, method="sparse", level=level, psi=psi)
        done = sparse()
        samples = ratios(sparse, full, full().point_steps / done.point_steps)
        mean = done.point_steps / steps / done.grids
        note = f"level {level}, {steps} steps, {done.grids} grids of {mean:,.0f} points on average"
        work = f"sparse grid in {dimensions}-D with ψ = {psi}, per point and step"
        yield Figure(work, "a full grid", samples, at_most=1.5, note=note)


def two_threads():
    one, two = (stepping(paper_system(3, (8, 7, 7), workers), 8) for workers in (1, 2))
    np.testing.assert_array_equal(one().y, two().y)
    twin = stepping(paper_system(3, (8, 7, 7)), 8)
    with ThreadPoolExecutor(2) as pool:
        limit = np.median(ratios(one, lambda: [*pool.map(call, (one, twin))], 2))
    note = f"same bits; two separate solves at once gain {limit:.2f}"
    yield Figure("two threads on one grid", "one thread", ratios(one, two), 1.8, note=note)
    price = partial(op.price, swaption(3), method="sparse", level=6, psi=4, steps=8)
    one, two = (partial(price, runner=op.Runner(workers)) for workers in (1, 2))
    assert one().price_bp == two().price_bp
    samples = ratios(one, two, patience=20)
    yield Figure("two threads on a combination", "one thread", samples, 1.8, note="same bits")


def vector_instructions():
    """Count packed multiply-adds in the assembly. This check alone must reach private code."""
    from opsplit.operators import _product_kernels, _tridiagonal_kernels

    stepping(paper_system(2, 6), 1)()
    for kernel in (
        _product_kernels.product,
        _tridiagonal_kernels.sweep_rows,
        _tridiagonal_kernels.sweep_gathered,
    ):
        fresh = numba.njit(kernel.signatures[0], fastmath={"contract"})(kernel.py_func)
        assembly = fresh.inspect_asm(kernel.signatures[0])
        count = len(re.findall(r"vfn?m(add|sub)\d+pd.*[yz]mm|fml[as].*\.2d", assembly))
        yield Figure(f"vector multiply-adds in `{kernel.__name__}`", "its assembly", [count], 1)
