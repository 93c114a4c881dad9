"""The semi-discrete system: a form on a grid, with its values bound."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from operator import is_
from typing import Any

import numpy as np

from ...integrators import Split
from ...integrators._internal import CHORD, Weighted
from ...operators._internal import deliver, readable, writable
from .._lowering import Entry
from .._symbolic import Array, Label, Values
from ._cells import widths
from ._data import Data
from ._jacobian import Jacobian
from ._linear import LinearPart
from ._meshes import Meshes
from ._posedness import check_inflow
from ._principal_parts import Couplings, check_principal_parts, partly_linear
from ._rest import Kept, RestPart
from ._terms import BoundTerm

# Of the largest coefficient. A nonlinear one carries the error of the solution, so it may be this
# far on the wrong side of zero.
_NONLINEAR_SLACK = 0.02
_NO_VECTOR = np.zeros(0)


class SemiDiscrete:
    """M·y′ = F(t, y) = A(t)·y + b(t) + N(t, y), in which Dirichlet nodes stand still.

    A has one block per field, and N holds all coupling. An obstacle is no part of F. The system
    holds nothing of any run, so threads may share it, unless one of them calls `refill`.

    Args:
        meshes: The form on its grid.
        values: The numbers for its slots.
        span: The times in which the coefficients are checked.
        workers: The threads that share a large grid.
        trusted: Whether the problem is known to be parabolic, and is factored anew at each step.
        all_implicit: Whether the Jacobian's line solves hold every entry that they can.

    Attributes:
        parts: Each field's A and b.
        mass: The diagonal of M, if there are constraints: 0 in their rows, and else 1.
        nonlinear: Whether N′ changes with the state or with the time.
        rest: N, unless the system is one linear field whose sources are constant.
    """

    def __init__(
        self,
        meshes: Meshes,
        values: Values,
        span: tuple[float, float],
        workers: int = 1,
        trusted: bool = False,
        all_implicit: bool = False,
    ) -> None:
        self.meshes, self.form, self.data = meshes, meshes.form, Data(meshes, values)
        self._partial = self.form.derived("partial", lambda: partly_linear(self.form))
        self.parts = [
            LinearPart(self.data, mesh, span, workers, trusted, row not in self._partial)
            for row, mesh in enumerate(meshes)
        ]
        self._has_rest = any(self.form.rest.terms)
        self._linearised = bool(self.form.rest.unknowns) or len(meshes) > 1 or all_implicit
        needed = self._has_rest or self._linearised
        self.rest = RestPart(self.data, workers, all_implicit) if needed else None
        self.differentiates = bool(self.rest and self.rest.differentiates)
        self.nonlinear = bool(self.rest and self.rest.linearisation.kept)
        self._constant: Jacobian | None = None
        self.mass = self._mass() if self.form.constrained else None

    @cached_property
    def free(self) -> Array:
        """A state that is 0 on the Dirichlet nodes, and else 1."""
        arrays = self.meshes.arrays(free := np.ones(self.meshes.size))
        for mesh, values in zip(self.meshes, arrays, strict=True):
            for face in mesh.dirichlet:
                values[face.nodes] = 0.0
        return free

    def _mass(self) -> Array:
        arrays = self.meshes.arrays(mass := np.empty(self.meshes.size))
        for mesh, values in zip(self.meshes, arrays, strict=True):
            values[...] = not mesh.field.constraint
            for face in (face for face in mesh.faces if (face.axis, face.end) in mesh.field.walls):
                values[face.nodes] = 0.0
        return np.maximum(mass, 1 - self.free)

    def refill(self, values: Values) -> bool:
        """Bind other values to a constant, linear system, in place, so that its tapes stay valid.

        Nobody else may hold the system. If this fails, it must be discarded.
        """
        self.data = Data(self.meshes, values)
        return self.rest is None and self.parts[0].refill(self.data)

    def initial(self, t: float, meet: Callable[[float, Array], None] | None = None) -> Array:
        """Return the first state, lifted onto any obstacle, if the equations can start from it.

        `meet` makes it meet the constraints.
        """
        y = self.data.initial(t)
        if self.form.has_obstacle:
            np.maximum(y, self.data.obstacles(t), out=y)
        if self.rest:
            self.rest.check_data(t)
        if meet:
            meet(t, y)
        self.check_diffusion(t, y)
        self.check_flow(t, y)
        return y

    def source(self, t: float) -> Array:
        """Return all sources, and what Neumann data add."""
        return np.concatenate([part.source(t) for part in self.parts])

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        rates = [partial(part.rate, t) for part in self.parts]
        result = writable(out, self.meshes.size)
        y = readable(y, result.size, result, may_be_out=False)
        self.meshes.each(rates, y, result, scale, plus)
        if self._has_rest:
            self._add(t, y, result, scale)
        deliver(result, out)

    def jacobian(
        self, t: float, y: Array, linear: Sequence[Any] | None = None, last: Any = None
    ) -> Split:
        """Return ∂F/∂y.

        Args:
            t: The time.
            y: The state.
            linear: What stands for each field's A(t), if not that operator itself.
            last: A Jacobian that may be overwritten, which saves making its factors anew.
        """
        linear = linear or [part.operator(t) for part in self.parts]
        if not (self.rest and self._linearised):
            return linear[0]
        found = last or self._constant
        if not (found and all(map(is_, found.linear, linear))):
            found = Jacobian(linear, self.rest, last.kept if last else {})
        found.update(t, self._readable(y))
        self._constant = None if found.kept else found
        return found

    def time_derivative(self, t: float, y: Array, dt: float, out: Any = None) -> Array | None:
        """Return ∂F/∂t, as the slope of a chord into the step, in `out` if that is given."""
        linear = any(part.has_time_derivative for part in self.parts)
        if not (linear or (self.rest and self.rest.time_dependent)):
            return None
        y, h = self._readable(y), CHORD * dt
        out = np.empty(y.size) if out is None else out
        for part, *own in (
            zip(self.parts, *map(self.meshes.split, (y, out)), strict=True) if linear else ()
        ):
            part.time_derivative(t, own[0], h, own[1])
        if self.rest and self.rest.time_dependent:
            self._add(t, y, out, -1 / h, fresh=not linear)
            self._add(t + h, y, out, 1 / h)
        return out

    def derivatives(self, t: float, y: Array) -> list[list[BoundTerm]]:
        """Return each field's terms in its own derivatives, with the nonlinear ones linearised."""
        terms = self._linearised_terms(t, y, own=True)
        return [[x for x in terms[row, row] if x.unknown.names] for row in range(len(self.parts))]

    def check_diffusion(self, t: float, y: Array) -> None:
        """Refuse a state at which the whole linearised operator runs backwards in time."""
        if self.differentiates or self._partial:
            terms = self._linearised_terms(t, y, own=self.mass is None)
            check_principal_parts(self.data, terms, t, _NONLINEAR_SLACK)

    def check_flow(self, t: float, y: Array) -> None:
        """Refuse a state whose own flow enters through a face without data."""
        if self.differentiates and any(mesh.free for mesh in self.meshes):
            for mesh, terms in zip(self.meshes, self.derivatives(t, y), strict=True):
                if not mesh.field.constraint:
                    check_inflow(self.data, mesh, terms, t, _NONLINEAR_SLACK)

    def _linearised_terms(self, t: float, y: Array, own: bool) -> Couplings:
        """Return the terms of F′ by their two fields: all, or each field's own."""
        found = defaultdict(list, {(i, i): [*part.terms(t)] for i, part in enumerate(self.parts)})
        if self.rest and self.differentiates:
            self.rest.linearise(t, self._readable(y), kept := Kept())
            for entry in self.rest.linearisation.entries:
                if not own or (entry.row == entry.column and not entry.unknown._pointwise):
                    found[entry[:2]].append(self._as_term(entry, self.rest.entry(entry, kept)))
        return found

    def _as_term(self, entry: Entry, values: Array) -> BoundTerm:
        """Return the linear term that an entry of N′ stands for."""
        grid, unknown, arrays = self.meshes.grid, entry.unknown, [values]
        if (place := unknown.place) and place.boundary != "own":
            axis = self.meshes.names.index(place.along)
            cells = widths(grid.nodes[axis], place.boundary == "periodic")
            arrays.append(grid.along(axis, (place.side - 0.5) * cells))
            unknown = unknown._but(names=tuple(sorted((*unknown.names, place.along))))
        label = Label("the nonlinear term in {}", (unknown,))
        return BoundTerm(label, unknown, "explicit", 1.0, arrays)

    def _add(self, t: float, y: Array, out: Array, scale: float, fresh: bool = False) -> None:
        assert self.rest
        if not self.rest.add(t, y, out, scale, fresh):
            self.source(t)  # If a source is not finite, this says which.

    def _readable(self, y: Array) -> Array:
        return readable(y, self.meshes.size, _NO_VECTOR)
