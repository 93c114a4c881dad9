"""Solving with the whole Jacobian, where its split will not do.

Stages, steady states and constraints all ask for (D − F′)·x = r with a diagonal D. GMRES solves
that, with the cheapest of three preconditioners that works: a cycle of the split's own sweeps,
multigrid, or a sparse LU. On a line or a small grid, the LU comes first and is the solve.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ...combination._internal import require
from ...integrators._internal import Scales, iterate, maxima
from ...operators._internal import Assembler, Block, BlockMatrix, Multigrid, row_sums
from .._discrete import Approximated, Jacobian, Seams, SemiDiscrete
from .._symbolic import Array
from ._sweeps import sweep_cycle

Way = Literal["sweeps", "multigrid", "LU"]

# Nodes times the nodes of a cross-section. Below the first an LU is quicker than any iteration,
# and up to the second, with the fields counted, it is a last resort of some seconds.
_SMALL_LU, _LARGEST_LU = 2e4, 4e9
_BYTES_PER_ENTRY = 60  # Of an assembled matrix, with its pattern, its factors and its coarse grids.
_SLOWER = 2  # Once a solve takes so many more iterations than at first, its preconditioner is old.
_FELT = 1e-5  # A field counts as this share at least of what the others' terms would make it.


class WholeSolver:
    """F′ of a system at one state after another, and the tables that its solves share.

    Args:
        system: The equations.
        sweeps_first: Whether to try the split's sweeps before anything is assembled.

    Attributes:
        mass: The diagonal of M.
        version: A number that changes when F′ does.
        ways: The preconditioners that may serve, the cheapest first.
        failed: The shortest step in time for which each of those has failed, if any.
    """

    def __init__(self, system: SemiDiscrete, sweeps_first: bool = False) -> None:
        self.system, self.fields, self.version = system, len(system.meshes), 0
        self.jacobian: Any = None
        self.mass = np.ones(system.meshes.size) if system.mass is None else system.mass
        self.failed: dict[Way, float] = {}
        self._grid = grid = system.meshes.grid
        self._seams, self._multigrid = Seams(grid, system.meshes[0].periodic), list[Multigrid]()
        band = grid.size * (grid.size / max(grid.shape))
        self.ways: list[Way] = ["multigrid"]
        if system.mass is None:
            self.ways.insert(0 if sweeps_first else 1, "sweeps")
        if band * self.fields**2 <= _LARGEST_LU or grid.ndim == 1:
            self.ways = ["LU"] if band <= max(_SMALL_LU, 5 * grid.size) else [*self.ways, "LU"]

    def linearise(self, t: float, y: Array) -> None:
        """Take the Jacobian at a state."""
        last = self.jacobian if isinstance(self.jacobian, Jacobian) else None
        jacobian = self.system.jacobian(t, y, last=last)
        self._at = t, y
        if jacobian is not self.jacobian or self.system.nonlinear:
            self.jacobian, self.version = jacobian, self.version + 1
            vars(self).pop("blocks", None)
            vars(self).pop("sums", None)

    @cached_property
    def blocks(self) -> list[Block]:
        """The Kronecker terms of F′, each with its two fields. Dirichlet rows are not zero yet."""
        if isinstance(self.jacobian, Jacobian):
            return self.jacobian.blocks()
        return [(0, 0, term) for term in self.jacobian.terms]

    @cached_property
    def sums(self) -> dict[tuple[int, int], Any]:
        """For each pair of fields, the sum of the sizes of the terms of F′ in each row."""
        sums: dict[tuple[int, int], Any] = {}
        for row, column, term in self.blocks:
            sums[row, column] = sums.get((row, column), 0.0) + row_sums(term, self._grid)
        return sums

    def rows(self, units: Array, own: bool = False, sums: Any = None) -> Array:
        """Return |F′| times a state whose fields have some sizes; if asked, each field's alone.

        `sums` may be those of an earlier state.
        """
        arrays = self.system.meshes.arrays(found := np.zeros(self.system.meshes.size))
        for (row, column), terms in (sums or self.sums).items():
            if row == column or not own:
                arrays[row] += terms * units[column]
        return found

    def felt(self, sizes: Array, diagonal: Any = 0.0, sums: Any = None) -> Array:
        """Return the fields' sizes, none of which is lost in the rounding of the others' terms."""
        if self.fields == 1 or self.jacobian is None:
            return sizes
        couplings = np.zeros((self.fields,) * 2)
        for pair, own in (sums or self.sums).items():
            couplings[pair] = np.max(own)
        own = couplings.diagonal() + diagonal
        np.fill_diagonal(couplings, 0)
        return np.maximum(sizes, _FELT * (couplings @ sizes) / np.where(own, own, np.inf))

    def times(self, x: Array, scale: float = 1.0, plus: Any = ()) -> Array:
        """Return scale·F′·x + Σ plus."""
        self.jacobian.apply(x, out := np.empty_like(x), scale, plus)
        self._seams.join(self.system.meshes.split(out))
        return out

    def preconditioner(self, shifted: "Shifted", units: Array) -> Callable[[Array], Array]:
        """Return an approximate solve, in the first of the ways that the matrix has left."""
        if shifted.ways[0] == "sweeps":
            t, y = self._at
            split = self.system.jacobian(t, y, [Approximated(x, t) for x in self.system.parts])
            if shifted.free is not self.system.free and isinstance(split, Jacobian):
                split = split.restricted(shifted.free)
            fastest = float(self.rows(np.ones(self.fields), own=True).max()) or 1.0
            return sweep_cycle(split, shifted.times, shifted.tau, fastest, shifted.free)
        widths = (math.prod(len(x.offsets) for x in t.matrices.values()) for *_, t in self.blocks)
        entries = min(sum(widths), 5**self._grid.ndim) * self.fields * self.system.meshes.size
        require(_BYTES_PER_ENTRY * entries, "solving the whole system at once")
        matrix = self._assembler.matrix(self.blocks, shifted.diagonal, shifted.free)
        inverse = matrix.inverse(units) if shifted.ways[0] == "LU" else self._cycle(matrix, units)
        solve = self._assembler.on_states(inverse)
        return lambda rhs: np.multiply(x := solve(rhs), shifted.free, out=x)

    def _cycle(self, matrix: BlockMatrix, units: Array) -> Callable[[Array], Array]:
        if not self._multigrid or self._multigrid[0].sparsity is not matrix.sparsity:
            self._multigrid = [Multigrid(self._assembler, matrix)]
        return self._multigrid[0].cycle(matrix, units)

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._grid, self.fields, self.system.meshes[0].periodic)


class Shifted:
    """The matrix D − F′ on the nodes at which `free` is 1, at the solver's latest state.

    Its preconditioner outlasts that state for as long as it serves.

    Args:
        solver: Holds F′.
        diagonal: D.
        free: By default, all nodes but the Dirichlet ones.
        tau: The length of the step in time that D stands for, if any.
        regular: False if only D keeps the matrix from being singular. The split's sweeps cannot
            see so small a D.
    """

    def __init__(
        self,
        solver: WholeSolver,
        diagonal: Array,
        free: Array | None = None,
        tau: float = math.inf,
        regular: bool = True,
    ) -> None:
        ways = [way for way in solver.ways if regular or way != "sweeps"]
        tried = (
            way for way in ways[:-1] if way not in solver.failed or 2 * tau < solver.failed[way]
        )
        self.ways = [*tried, ways[-1]]
        self._solver, self.diagonal, self.tau = solver, diagonal, tau
        self.free = solver.system.free if free is None else free
        self._approximate: Any = None
        self._built: Any = None  # The version of F′ and the way that the preconditioner is from.
        self._fewest, self._old = math.inf, False

    def times(self, x: Array) -> Array:
        """Return the product with a vector that is zero but on the free nodes."""
        out = self._solver.times(x, -1.0, [(1.0, self.diagonal * x)])
        return (
            out if self.free is self._solver.system.free else np.multiply(out, self.free, out=out)
        )

    def approximate(self, rhs: Array) -> Array:
        """Return a rough solution, by the preconditioner of the last solve."""
        if self._approximate is None:
            self._build((self._solver.version, self.ways[0]), np.ones(self._solver.fields))
        return self._approximate(rhs * self.free)

    def solve(self, rhs: Array, rtol: float, least: Array, guess: Array | None = None) -> Array:
        """Return the solution, or raise `FloatingPointError`.

        Each field's error is `rtol` times its largest entry, or times its size in `least`.
        """
        solver, rhs = self._solver, rhs * self.free
        while rhs.any():
            now = solver.version, self.ways[0]
            try:
                if self._built != now and (self._old or not self._built or len(solver.ways) == 1):
                    self._build(now, least)
                if (x := self._attempt(rhs, rtol, least, self._built == now, guess)) is not None:
                    return x
            except FloatingPointError:
                self._built = now
            except MemoryError:
                if "sweeps" not in self.ways[1:]:  # They alone assemble nothing.
                    raise
                self._built = now
            if self._built == now:
                if len(self.ways) == 1 or not np.isfinite(rhs).all():
                    self._built = None
                    raise FloatingPointError(
                        "the whole system is singular, or not finite; with equal steps, take more "
                        "of them, or give rtol"
                    )
                solver.failed[self.ways.pop(0)] = self.tau
            self._built = guess = None
        return rhs

    def _attempt(
        self, rhs: Array, rtol: float, least: Array, fresh: bool, guess: Any
    ) -> Array | None:
        if fresh and self._built[1] == "LU":
            return x if np.isfinite(x := self._approximate(rhs)).all() else None
        scales = Scales(self._solver.fields, lambda own: self._units(own, least), self._rows)
        x, count = iterate(self.times, self._approximate, rhs, rtol, scales, guess)
        digits = -math.log10(rtol)  # Solves to different tolerances compare by the digit.
        self._fewest = min(self._fewest, count / digits) if fresh else self._fewest
        self._old = count > self._fewest * digits + _SLOWER
        return x

    def _build(self, now: Any, least: Array) -> None:
        self._approximate = None  # Free the old one first.
        self._sums, self._diagonals = self._solver.sums, maxima(self.diagonal, least.size)
        units = self._units(least, least) if least.size > 1 else np.ones(1)
        self._approximate = self._solver.preconditioner(self, np.where(units, units, 1.0))
        self._built, self._old = now, False
        self._fewest = 1.0 if now[1] == "LU" else math.inf

    def _units(self, own: Array, least: Array) -> Array:
        return self._solver.felt(np.maximum(own, least), self._diagonals, self._sums)

    def _rows(self, units: Array) -> Array:
        own = np.abs(self.diagonal).reshape(units.size, -1) * units[:, None] + 1e-300
        return self._solver.rows(units, sums=self._sums) + own.ravel()
