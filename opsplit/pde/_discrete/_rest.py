"""N(t, y) on a grid, and the passes that give and apply its Jacobian."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.threads import useful_threads
from .._lowering import SCALE, Entry, masked, so_far
from .._symbolic import TIME, UNKNOWN, Array, Bundle, Expression
from ._data import Data
from ._passes import Pass
from ._seams import Seams
from ._stencils import neumann_input

Kept = dict[Expression, Array]  # The vectors that fix N′ at one state.


class RestPart:
    """The nonlinear terms, the couplings and the time-dependent sources of all fields.

    Attributes:
        differentiates: Whether N holds a derivative of a field.
        time_dependent: Whether it depends on t.
    """

    def __init__(self, data: Data, workers: int, all_implicit: bool) -> None:
        self._data, self.meshes, self.workers = data, data.meshes, workers
        self._form, self.stencils = self.meshes.form.rest, self.meshes.stencils
        self.linearisation = self.meshes.form.linearisation(all_implicit)
        self.threads = useful_threads(workers, self.meshes.grid.size)
        self.differentiates = any(self.stencils.matrices.values())
        faces = (face for x in self.stencils.with_data for face in self.stencils.meshes[x].neumann)
        self._data_move = any(face.time_dependent for face in faces)
        self.time_dependent = self._data_move or self._form.added._has(TIME)
        self._seams, self._passes = Seams(self.meshes.grid, self._form.seams), dict[Any, Pass]()
        self._so_far = [so_far(row) for row in range(len(self.meshes))]
        self._kept = Bundle(of=[*self.linearisation.kept.values()])

    @cached_property
    def replayable(self) -> bool:
        """Whether N and N′ need nothing but kernels."""
        form = self.linearisation
        passes = [self._pass(one) for one in (self._form.added, self._kept) if one._arguments]
        others = form.product, form.explicit, form.kinetics, form.decay
        passes += [self._pass(one, False) for one in others if one is not None]
        return not self._data_move and all(one.replayable for one in passes)

    def add(self, t: float, y: Array, out: Array, scale: float, fresh: bool = False) -> bool:
        """Add scale·N to a vector other than y, or set it. Return whether the data were finite."""
        parts, inputs = self.meshes.split(out), self._inputs(t, y)
        inputs.update(zip(self._so_far, [0.0] * len(parts) if fresh else parts, strict=True))
        finite = self._pass(self._form.added)(t, inputs | {SCALE: float(scale)}, *parts)
        self._seams.join(parts)
        return finite

    def linearise(self, t: float, y: Array, kept: Kept) -> None:
        """Fill the vectors that fix N′ at a state. Those that are missing are made."""
        if self.linearisation.kept:
            kept.update(
                (x, np.empty(self.meshes.grid.size))
                for x in self.linearisation.kept
                if x not in kept
            )
            self._pass(self._kept)(t, self._inputs(t, y), *kept.values())
            self._seams.join(kept.values())

    def update(
        self, formulas: Bundle, kept: Kept, out: Array, scale: float, start: Array, x: Any = None
    ) -> None:
        """Set a vector by one of the linearisation's passes, from `start` and for a product x."""
        inputs = {} if x is None else self.stencils.inputs(x, self.threads)
        inputs.update(zip(self._so_far, self.meshes.split(start), strict=True))
        inputs |= kept | {SCALE: float(scale)}
        self._pass(formulas, False)(0.0, inputs, *self.meshes.split(out))

    def entry(self, entry: Entry, kept: Kept) -> Array:
        """Return an entry of N′, as an array that broadcasts to the grid."""
        grid, formula = self.meshes.grid, self.linearisation.entries[entry]
        scope = self._data.scope(0.0, inputs={x: grid.unflatten(one) for x, one in kept.items()})
        return np.array(scope.unchecked(formula), ndmin=grid.ndim, copy=None)

    def outgrows(self, t: float, y: Array, dt: float) -> bool:
        """Return whether the kinetics of coupled fields surely grow by a factor e within dt."""
        if (determinant := self.linearisation.determinant) is None:
            return False
        self.linearise(t, y, kept := dict[Expression, Any]({}))
        signs = np.empty(self.meshes.grid.size)
        self._pass(determinant, False)(t, kept | {SCALE: float(dt)}, signs)
        return bool(signs.min() < 0)

    def check_data(self, t: float) -> None:
        """Refuse coefficients that are not finite, and name their term."""
        scope = self._data.scope(t)
        for mesh, terms in zip(self.meshes, self._form.terms, strict=True):
            for term in terms:
                for factor in (factor for factor in term.factors if not factor._has(UNKNOWN)):
                    scope.checked(masked(factor, mesh.names, mesh.field.faces), term.label)

    def _pass(self, formulas: Bundle, with_data: bool = True) -> Pass:
        if (key := (formulas, with_data)) not in self._passes:
            self._passes[key] = Pass(self._data, self.stencils.applied(*key), self.threads)
        return self._passes[key]

    def _inputs(self, t: float, y: Array) -> dict[Expression, Any]:
        neumann = self._neumann(t) if self._data_move else self._constant_neumann
        return self.stencils.inputs(y, self.threads) | neumann

    @cached_property
    def _constant_neumann(self) -> Kept:
        return self._neumann(0.0)

    def _neumann(self, t: float) -> Kept:
        grid, found = self.meshes.grid, dict[Expression, Array]()
        for unknown in self.stencils.with_data:
            values = grid.unflatten(found.setdefault(neumann_input(unknown), np.zeros(grid.size)))
            for face in (mesh := self.stencils.meshes[unknown]).neumann:
                values[face.nodes] += self._data.neumann_term(mesh, unknown, face, np.array([t]))[0]
        return found
