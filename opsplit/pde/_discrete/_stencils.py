"""Derivatives inside a compiled pass, as weighted sums of shifted copies of a field.

The pass then reads the state once, and no derivative is ever stored. The shifted copies are views
of one padded vector. Where a shift leaves its line, its weight is zero.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...operators import Band
from ...operators._internal import combine
from .._lowering import Form, on_axis
from .._symbolic import UNKNOWN, Array, Bundle, Expression, Input, Unknown, rewrite, sum_of
from ._mesh import Mesh


@dataclass(frozen=True)
class Tap:
    """One diagonal of an unknown's matrix along an axis."""

    unknown: Unknown
    diagonal: int


def neumann_input(unknown: Unknown) -> Input:
    """Return the input that stands for what Neumann data add to a derivative."""
    return Input("Neumann data", unknown)


class Stencils:
    """The unknowns of a form's nonlinear terms, on one grid.

    Attributes:
        meshes: The mesh of each unknown's field.
        matrices: The Kronecker factors that give each unknown from that field.
        with_data: The unknowns to which Neumann data add.
    """

    def __init__(self, form: Form, meshes: Sequence[Mesh]) -> None:
        self._form, self._grid, self._size = form, meshes[0].grid, len(meshes) * meshes[0].grid.size
        self._rows = {mesh.field.name: row for row, mesh in enumerate(meshes)}
        self.meshes = {one: meshes[self._rows[one.field]] for one in form.rest.unknowns}
        self.matrices = {one: self.matrices_of(one) for one in self.meshes}
        self.with_data = tuple(
            one
            for one, mesh in self.meshes.items()
            if any(face.axis in self.matrices[one] for face in mesh.neumann)
        )
        self._pattern = tuple(
            tuple((axis, band.offsets) for axis, band in own.items())
            for own in self.matrices.values()
        )
        self._sums, self._shifts = form.derived(self._pattern, self._as_sums)
        self._local = threading.local()

    def matrices_of(self, unknown: Unknown, narrow: bool = False) -> dict[int, Band]:
        """Return an unknown's Kronecker factors, or three-point ones that stand in for them."""
        rows = "everywhere" if unknown in self._form.read_by_others else "own"
        return self.meshes[unknown].matrices(unknown, rows=rows, narrow=narrow)

    def applied(self, formulas: Bundle, with_data: bool = True) -> Bundle:
        """Return formulas in inputs in place of unknowns. A Jacobian's take no Neumann data."""
        data = self.with_data if with_data else ()

        def replaced(node: Expression) -> Expression:
            if not isinstance(node, Unknown):
                return node
            return self._sums[node] + neumann_input(node) if node in set(data) else self._sums[node]

        key = formulas, self._pattern, data
        return self._form.derived(key, lambda: rewrite(formulas, UNKNOWN, replaced))

    def inputs(self, y: Array, threads: int) -> dict[Expression, Any]:
        """Return the shifted copies of a state. They last until this thread asks again."""
        size = self._grid.size
        if not any(steps for _, steps in self._shifts.values()):
            return {one: y[row * size :][:size] for one, (row, _) in self._shifts.items()}
        if not hasattr(self._local, "views"):
            self._local.middle, self._local.views = self._padded()
        combine(self._local.middle, [(1.0, y)], self._size, threads)
        return dict(self._local.views)

    def _padded(self) -> tuple[Array, dict[Expression, Array]]:
        grid = self._grid
        stored = [grid.shape[axis] for axis in grid.layout]
        strides = {axis: math.prod(stored[i + 1 :]) for i, axis in enumerate(grid.layout)}
        starts = {
            one: row * grid.size + sum(strides[axis] * offset for axis, offset in steps)
            for one, (row, steps) in self._shifts.items()
        }
        before, last = -min(0, *starts.values()), max(starts.values()) + grid.size
        room = np.zeros(before + max(last, self._size))
        views = {one: room[before + start :][: grid.size] for one, start in starts.items()}
        return room[before:][: self._size], views

    def _as_sums(self) -> tuple[dict[Unknown, Expression], dict[Expression, tuple[int, Any]]]:
        names, shifts = self._form.statement.names, dict[Expression, tuple[int, Any]]()

        def total(unknown: Unknown, left: Any, steps: tuple[tuple[int, int], ...]) -> Expression:
            if not left:
                shift = self._rows[unknown.field], tuple(sorted(x for x in steps if x[1]))
                shifts[one := Input("shifted", shift)] = shift
                return one
            (axis, offsets), *others = left
            return sum_of([
                on_axis(names[axis], Tap(unknown, i)) * total(unknown, others, (*steps, (axis, k)))
                for i, k in enumerate(offsets)
            ])  # fmt: skip

        pairs = zip(self.matrices, self._pattern, strict=True)
        return {one: total(one, pattern, ()) for one, pattern in pairs}, shifts
