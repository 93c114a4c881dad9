"""The terms that are not part of a field's operator or of a fixed source."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.threads import useful_threads
from ..integrators._internal import Weighted
from ..operators import Band, KroneckerSum, Term
from ._evaluate import Array
from ._expressions import (
    Expression,
    Key,
    Unknown,
    as_expression,
    has_array,
    variables_in,
)
from ._fused import Fused
from ._mesh import Mesh
from ._meshes import Meshes
from ._pieces import Piece, multiplied
from ._seams import Seams

SCALE: Any = Unknown(field="the scale")  # An input of the kernels. No field has such a name.


def so_far(row: int) -> Any:
    """Return the input that stands for a field's part of the vector that a pass changes."""
    return Unknown(field=f"so far {row}")


class _Scratch(threading.local):
    def __init__(self, derivatives: list[Key], size: int) -> None:
        self.vectors, self._size = {key: np.empty(size) for key in derivatives}, size

    def __reduce__(self) -> tuple[Any, ...]:
        return _Scratch, ([*self.vectors], self._size)


class Pointwise:
    """N(t, y): each field's nonlinear terms, couplings and moving sources, zero where it is held.

    Attributes:
        unknowns: The fields and derivatives that it depends on.
        formulas: Each field's.
        seams: Those on whose ends the formulas may differ.
    """

    def __init__(self, meshes: Meshes, rows: Sequence[Sequence[Piece]], workers: int) -> None:
        self.meshes, self._rows, grid = meshes, rows, meshes.grid
        self._threads = useful_threads(workers, grid.size)
        self._places = {mesh.field.name: i for i, mesh in enumerate(meshes)}
        self.unknowns: dict[Key, Unknown] = {}
        nodes = [(p, node) for row in rows for p in row for f in p.factors for node in f._nodes]
        for piece, node in nodes:
            if isinstance(node, Unknown):
                if node.upwind:
                    raise ValueError(
                        f"{piece} is nonlinear or holds another field, so it cannot be upwind; "
                        "write it in conservation form, as (…).d(x, upwind=True)"
                    )
                self.unknowns[node.key] = node
        self._operators = {
            key: KroneckerSum(grid, [Term(matrices)], workers=workers)
            for key in self.unknowns
            if (matrices := self.matrices(key))
        }
        self.differentiates = bool(self._operators)
        faces = (face for key in self._operators for face in self.mesh_of(key).fluxes)
        self._moving_flux = any(face.moves for face in faces)
        self.moves = self._moving_flux or any(piece.moves for row in rows for piece in row)
        self.formulas = [balanced_sum([_product(piece) for piece in row]) for row in rows]
        factors = [factor for row in rows for piece in row for factor in piece.factors]
        varied = {name for factor in factors for name in variables_in(factor)}
        self.seams = Seams(
            meshes[0], meshes.problem.names if any(map(has_array, factors)) else varied
        )
        self._scratch = _Scratch([*self._operators], grid.size)
        self._fluxes: dict[Key, Weighted] = {}
        self._keys = [so_far(row).key for row in range(len(rows))]
        self._add = self.adding([*map(Mesh.masked, meshes, self.formulas)])

    @property
    def replayable(self) -> bool:
        """Whether it needs nothing but kernels."""
        return self._add.replayable and not self._moving_flux

    def column(self, key: Key) -> int:
        """Return the number of an unknown's field."""
        return self._places[key[0]]

    def mesh_of(self, key: Key) -> Mesh:
        """Return that field's mesh."""
        return self.meshes[self.column(key)]

    def matrices(self, key: Key) -> dict[int, Band]:
        """Return the Kronecker factors that give an unknown from its field."""
        return self.mesh_of(key).matrices(self.unknowns[key], everywhere=len(self.meshes) > 1)

    def fuse(self, formulas: Sequence[Expression]) -> Fused:
        """Return formulas as a pass over this grid."""
        return Fused(self.meshes[0], formulas, self._threads)

    def adding(self, formulas: Sequence[Expression]) -> Fused:
        """Return the pass for `update` that adds a multiple of one formula to each field."""
        return self.fuse([so_far(row) + SCALE * one for row, one in enumerate(formulas)])

    def update(
        self,
        by: Fused,
        t: float,
        inputs: dict[Key, Any],
        out: Array,
        scale: float,
        start: Any = None,
    ) -> bool:
        """Change a vector by a pass, or set it from another or from a number.

        Return whether the data were finite.
        """
        parts = self.meshes.split(out)
        before = [start] * len(parts) if isinstance(start, float) else parts
        before = self.meshes.split(start) if isinstance(start, np.ndarray) else before
        more = dict(zip(self._keys, before, strict=True)) | {SCALE.key: float(scale)}
        return by(t, inputs | more, *parts)

    def add(self, t: float, y: Array, out: Array, scale: float, fresh: bool) -> bool:
        """Add scale·N to a vector other than y, or set it. Return whether the data were finite."""
        finite = self.update(self._add, t, self.inputs(y, t), out, scale, 0.0 if fresh else None)
        self.seams.join(self.meshes.split(out))
        return finite

    def check_data(self, t: float) -> None:
        """Refuse coefficients that are not finite, and name their term."""
        scope = self.meshes[0].scope(t)
        for row, piece in ((i, piece) for i, pieces in enumerate(self._rows) for piece in pieces):
            for factor in (factor for factor in piece.factors if not factor._has(Unknown)):
                scope.checked(self.meshes[row].masked(factor), piece)

    def inputs(self, y: Array, t: float | None = None) -> dict[Key, Any]:
        """Return the unknowns. Derivatives count the flux data of a time, if one is given."""
        fields = self.meshes.split(y)
        for key, values in self._scratch.vectors.items():
            plus = () if t is None else self._flux(key, t)
            self._operators[key].apply(fields[self.column(key)], values, 1.0, plus)
        return {key: fields[self.column(key)] for key in self.unknowns} | self._scratch.vectors

    def _flux(self, key: Key, t: float) -> Weighted:
        if self._moving_flux or key not in self._fluxes:
            grid, plus = self.meshes.grid, []
            if terms := list(self.mesh_of(key).flux_terms(self.unknowns[key], t)):
                plus = [(1.0, np.zeros(grid.size))]
                for face, values in terms:
                    grid.unflatten(plus[0][1])[face.index] += values
            self._fluxes[key] = plus
            return plus
        return self._fluxes[key]


def _product(piece: Piece) -> Expression:
    """Put u first, so that no two factors without it meet and are multiplied out."""
    return multiplied(sorted(piece.factors, key=lambda factor: not factor._has(Unknown)))


def balanced_sum(terms: list[Any]) -> Any:
    """Return a sum that nests no deeper than it must."""
    if not terms:
        return as_expression(0)
    half = len(terms) // 2
    return balanced_sum(terms[:half]) + balanced_sum(terms[half:]) if half else terms[0]
