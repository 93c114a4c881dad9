"""The terms that are not part of the operator or of a fixed source, and their Jacobian."""

import math
import threading
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._tape import share
from .._threads import useful_threads
from ..integrators._internal import Weighted
from ..operators import KroneckerSum, Term
from ..operators._internal import deliver, readable, writable
from ._boundaries import Periodic
from ._calculus import derivative
from ._evaluate import Array
from ._expressions import Call, Constant, Expression, Unknown, Variable, as_expression
from ._fused import Fused, Names
from ._mesh import Mesh
from ._pieces import Piece

# Further inputs of the kernels. No variable has such a name.
_SO_FAR: Any = Unknown(("so far",))
_SCALE: Any = Unknown(("the scale",))


def _slope(names: Names) -> Any:
    return Unknown(("slope in", *names))


class _Scratch(threading.local):
    def __init__(self, derivatives: list[Names], size: int) -> None:
        self.vectors, self._size = {names: np.empty(size) for names in derivatives}, size

    def __reduce__(self) -> tuple[Any, ...]:
        return _Scratch, ([*self.vectors], self._size)


class Pointwise:
    """N(t, u), the sum of a problem's nonlinear terms and moving sources, zero on Dirichlet faces.

    Attributes:
        arguments: For u and each derivative that it depends on, the operator that gives it.
    """

    def __init__(self, mesh: Mesh, pieces: list[Piece], workers: int) -> None:
        self.mesh, self._threads = mesh, useful_threads(workers, mesh.grid.size)
        self.arguments: dict[Names, KroneckerSum] = {}
        nodes = [(piece, node) for piece in pieces for f in piece.factors for node in f._nodes]
        for piece, node in nodes:
            if isinstance(node, Unknown):
                if node.upwind:
                    raise ValueError(f"{piece} is nonlinear, so it cannot be upwind")
                if node.names not in self.arguments:
                    term = Term(mesh.matrices(node.names))
                    self.arguments[node.names] = KroneckerSum(mesh.grid, [term], workers=workers)
        self.differentiates = any(self.arguments)
        self._moving_flux = self.differentiates and any(face.moves for face in mesh.fluxes)
        self.moves = self._moving_flux or any(piece.moves for piece in pieces)
        self._formula = _balanced_sum([_product(piece) for piece in pieces])
        self._seams = _seams(mesh, [node for _, node in nodes])
        self._scratch = _Scratch([names for names in self.arguments if names], mesh.grid.size)
        self._fluxes: dict[Names, Weighted] = {}
        self._add = self.fuse(_SO_FAR + _SCALE * self._masked(self._formula))

    @property
    def replayable(self) -> bool:
        """Whether it needs nothing but kernels."""
        return self._add.replayable and not self._moving_flux

    def fuse(self, *formulas: Expression) -> Fused:
        """Return formulas as a pass over this grid."""
        return Fused(self.mesh, formulas, self._threads)

    def add(self, t: float, y: Array, out: Array, scale: float, fresh: bool) -> bool:
        """Add scale·N to a vector other than y, or set it. Return whether the data were finite."""
        inputs = self.inputs(y, t) | {_SO_FAR.names: 0.0 if fresh else out}
        inputs[_SCALE.names] = float(scale)
        finite = self._add(t, inputs, out)
        self._join([out])
        return finite

    def slopes(self, t: float, y: Array, into: dict[Names, Array]) -> dict[Names, Array]:
        """Find how N changes with u and with each derivative. An infinite slope counts as 0."""
        for names in self.arguments.keys() - into.keys():
            into[names] = np.empty(y.size)
        self._slopes(t, self.inputs(y, t), *(into[names] for names in self.arguments))
        self._join(into.values())
        return into

    def inputs(self, y: Array, t: float | None = None) -> dict[Names, Any]:
        """Return y and its derivatives, which count the flux data of a time if one is given."""
        for names, values in self._scratch.vectors.items():
            self.arguments[names].apply(y, values, 1.0, () if t is None else self._flux(names, t))
        return {(): y, **self._scratch.vectors}

    @cached_property
    def _slopes(self) -> Fused:
        found = (derivative(self._formula, names) for names in self.arguments)
        slopes: list[Any] = [as_expression(0) if one is None else one for one in found]
        return self.fuse(*(self._masked(np.where(np.isfinite(one), one, 0)) for one in slopes))

    @cached_property
    def linearised(self) -> tuple[Fused, Fused]:
        """The passes that add scale·N′·x, and the same less its pointwise decay."""
        terms = {names: _slope(names) * Unknown(names) for names in self.arguments}
        growth = terms | ({(): np.maximum(_slope(()), 0) * Unknown()} if () in terms else {})
        whole, explicit = (_SO_FAR + _SCALE * _balanced_sum([*x.values()]) for x in (terms, growth))
        return self.fuse(whole), self.fuse(explicit)

    @cached_property
    def decay(self) -> Fused:
        """The pass that solves with 1 − scale·(the pointwise decay)."""
        return self.fuse(_SO_FAR / (1 - _SCALE * np.minimum(_slope(()), 0)))

    def _flux(self, names: Names, t: float) -> Weighted:
        if self._moving_flux or names not in self._fluxes:
            grid, plus = self.mesh.grid, []
            if terms := list(self.mesh.flux_terms(names, t)):
                plus = [(1.0, np.zeros(grid.size))]
                for face, values in terms:
                    grid.unflatten(plus[0][1])[face.index] += values
            self._fluxes[names] = plus
            return plus
        return self._fluxes[names]

    def _masked(self, formula: Any) -> Any:
        grid = self.mesh.grid
        for axis, nodes in self.mesh.held().items():
            free = np.ones(grid.shape[axis])
            free[nodes] = 0
            formula = Call(np.where, (Constant(grid.along(axis, free)), formula, as_expression(0)))
        return formula

    def _join(self, vectors: Iterable[Array]) -> None:
        for vector in vectors if self._seams else ():
            for starts, gap in self._seams:
                share(_join, starts.size, 1, vector, starts, gap)


class Linearised:
    """A + Σ diag(slope)·D. Pointwise decay is one more factor; the rest joins A₀.

    Its factors read the slopes when they solve, so they stay valid as the slopes change.
    """

    def __init__(self, linear: Any, terms: Pointwise, slopes: dict[Names, Array]) -> None:
        self.linear, self.slopes, self._terms = linear, slopes, terms
        self.shape, self.directions = linear.shape, linear.directions + 1
        self.combine = linear.combine
        self._inputs = {_slope(names).names: values for names, values in slopes.items()}

    def apply(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._apply(self.linear.apply, self._terms.linearised[0], x, out, scale, plus)

    def apply_explicit(self, x: Array, out: Array, scale: float = 1.0, plus: Weighted = ()) -> None:
        self._apply(self.linear.apply_explicit, self._terms.linearised[1], x, out, scale, plus)

    def _apply(
        self, linear: Any, rest: Fused, x: Array, out: Array, scale: float, plus: Weighted
    ) -> None:
        result = writable(out, self.shape[0])
        x = readable(x, self.shape[0], result, may_be_out=False)
        linear(x, result, scale, plus)
        self._update(rest, result, scale, self._terms.inputs(x))
        deliver(result, out)

    def factor(self, shift: float) -> Callable[[Array, Array], None]:
        lines = self.linear.factor(shift)

        def solve(rhs: Array, out: Array) -> None:
            lines(rhs, x := writable(out, self.shape[0]))
            self._update(self._terms.decay, x, shift, {})
            deliver(x, out)

        return solve if () in self.slopes else lines

    def _update(self, by: Fused, vector: Array, scale: float, more: dict[Names, Any]) -> None:
        by(0.0, self._inputs | more | {_SO_FAR.names: vector, _SCALE.names: float(scale)}, vector)

    def tosparse(self) -> Any:
        terms = self._terms.arguments.items()
        extra = (scipy.sparse.diags_array(self.slopes[names]) @ d.tosparse() for names, d in terms)
        return sum(extra, self.linear.tosparse())


def _product(piece: Piece) -> Expression:
    """Put u first, so that no two factors without it meet and are multiplied out."""
    first, *others = sorted(piece.factors, key=lambda factor: not factor._has(Unknown))
    return math.prod(others, start=first)


def _balanced_sum(terms: list[Any]) -> Any:
    half = len(terms) // 2
    return _balanced_sum(terms[:half]) + _balanced_sum(terms[half:]) if half else terms[0]


def _seams(mesh: Mesh, nodes: list[Expression]) -> list[tuple[Any, int]]:
    """For each periodic axis on whose ends formulas may differ, its lower face and its length."""
    grid, seams = mesh.grid, []
    arrays = any(isinstance(node, Constant) and node.value.ndim for node in nodes)
    names = {node.name for node in nodes if isinstance(node, Variable)}
    for face in mesh.faces:
        if isinstance(face.condition, Periodic) and not face.end and (arrays or face.name in names):
            places = grid.unflatten(np.arange(float(grid.size))).swapaxes(0, face.axis)
            seams.append(
                (places[0].astype(np.int64).flatten(), int(np.ravel(places[-1] - places[0])[0]))
            )
    return seams


@kernel
def _join(start: int, stop: int, vector: Array, starts: Any, gap: int) -> None:
    for at in starts[start:stop]:
        vector[at] = vector[at + gap] = (vector[at] + vector[at + gap]) / 2
