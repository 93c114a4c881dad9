"""The function and the Jacobian of one of SciPy's solvers, as a `System`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import real
from ._split import Array, MatrixSplit, Solve, Split, Weighted
from ._system import CHORD, as_split

_LARGEST_DENSE = 2000  # A Jacobian by differences.
_LARGEST_DENSE_LU = 200  # Up to here, LAPACK is quicker than building a sparse matrix.
_BUMP = 1.5e-8  # The root of the rounding, as a share of an entry.
_LEAST_ENTRY = 1e-3  # Of the largest that an entry has been, or of the largest entry if it was 0.
_REMEMBERED = 8  # Values of F. A trial of the controller asks for each several times.


class FunctionSystem:
    """It keeps the solver's counts `nfev`, `njev` and `nlu`."""

    def __init__(self, solver: Any, jac: Any, sparsity: Any) -> None:
        self._solver, self._jac = solver, _unwrapped(jac)
        self._rates: dict[tuple[float, bytes], Array] = {}
        self._linearised: tuple[tuple[float, bytes], Split] | None = None
        self._fixed = None
        if jac is None:
            self._jac = _Differences(solver, sparsity, self._rate)
        elif _is_data(self._jac) and solver.n:
            self._fixed = self._split(self._jac)
        if solver.n:
            self.jacobian(solver.t, solver.y)

    def rate(self, t: float, y: Array, out: Array, scale: float, plus: Weighted = ()) -> None:
        """Set out = scale·F(t, y) + Σ plus."""
        out[:] = sum((weight * vector for weight, vector in plus), scale * self._rate(t, y))

    def jacobian(self, t: float, y: Array) -> Split:
        """Return ∂F/∂y."""
        if self._fixed is not None:
            return self._fixed
        where = t, y.tobytes()
        if self._linearised is None or self._linearised[0] != where:
            self._solver.njev += 1
            self._linearised = where, self._split(self._jac(t, y.copy()))
        return self._linearised[1]

    def time_derivative(self, t: float, y: Array, dt: float) -> Array:
        """Return ∂F/∂t, as the slope of a chord into the step."""
        return (self._rate(t + CHORD * dt, y) - self._rate(t, y)) / (CHORD * dt)

    def _rate(self, t: float, y: Array) -> Array:
        where = t, y.tobytes()
        if (rate := self._rates.pop(where, None)) is None:
            rate = self._solver.fun(t, y.copy())
            if rate.shape not in (y.shape, (), (1,)):
                raise ValueError(f"fun returns shape {rate.shape}; the state has {y.shape}")
            rate = rate + np.zeros(y.size)
            if len(self._rates) >= _REMEMBERED:
                del self._rates[next(iter(self._rates))]
        self._rates[where] = rate
        return rate

    def _split(self, jac: Any) -> Split:
        split: Any
        if hasattr(jac, "factor"):
            split = jac
        elif (
            isinstance(jac, list | tuple) and len(getattr(jac[-1], "shape", np.shape(jac[-1]))) > 1
        ):
            split = as_split(jac)
        elif hasattr(jac, "matvec") or scipy.sparse.issparse(jac):
            split = MatrixSplit([None, jac])
        else:
            matrix = np.array(real(jac, "jac"), ndmin=2)
            split = (
                _Dense(matrix) if len(matrix) <= _LARGEST_DENSE_LU else MatrixSplit([None, matrix])
            )
        if tuple(split.shape) != (size := (self._solver.n,) * 2):
            raise ValueError(f"`jac` is expected to have shape {size}, but has {split.shape}")
        return _Counted(split, self._solver)  # type: ignore[return-value]


def _is_data(jac: Any) -> bool:
    return hasattr(jac, "shape") or not callable(jac)


def _unwrapped(jac: Any) -> Any:
    """With `args`, `solve_ivp` takes an operator for a function, because it can be called."""
    if inspect.isfunction(jac) and (jac.__module__ or "").startswith("scipy.integrate"):
        inner = inspect.getclosurevars(jac).nonlocals.get("jac", jac)
        return inner if _is_data(inner) else jac
    return jac


class _Counted:
    """A split that counts its factorisations."""

    def __init__(self, split: Split, solver: Any) -> None:
        self._split, self._solver = split, solver

    def __getattr__(self, name: str) -> Any:
        return getattr(self._split, name)

    def factor(self, shift: float) -> Solve:
        self._solver.nlu += 1
        return self._split.factor(shift)

    def tosparse(self) -> Any:
        self._solver.nlu += 1  # A choice of W asks for the entries only to factor them.
        return self._split.tosparse()


class _Dense(MatrixSplit):
    """One small matrix, all of it implicit."""

    def __init__(self, matrix: Array) -> None:
        self.shape, self.dtype, self.directions = matrix.shape, matrix.dtype, 1
        self.parts = [np.zeros(matrix.shape), matrix]

    def factor(self, shift: float) -> Solve:
        lu, pivots, singular = dgetrf(np.eye(self.shape[0]) - shift * self.parts[1])
        if singular:
            raise FloatingPointError(f"I − {shift:g}·A is singular; take smaller steps")
        return lambda rhs, x: np.copyto(x, dgetrs(lu, pivots, rhs)[0])

    def tosparse(self) -> Any:
        return scipy.sparse.csr_array(self.parts[1])


class _Differences:
    """The Jacobian by forward differences. Columns that share no row are bumped together."""

    def __init__(self, solver: Any, sparsity: Any, rate: Callable[[float, Array], Array]) -> None:
        self._solver, self._rate, self._sizes = solver, rate, np.zeros(solver.n)
        self._pattern, self._groups = None, np.arange(solver.n)
        if sparsity is not None:
            self._pattern = scipy.sparse.coo_array(scipy.sparse.csr_array(sparsity) != 0)
            if self._pattern.shape != (solver.n,) * 2:
                raise ValueError(f"`jac_sparsity` must have shape {(solver.n,) * 2}")
            self._groups = _groups(self._pattern.tocsc())
        elif solver.n > _LARGEST_DENSE:
            raise ValueError("a dense Jacobian would be too large; pass jac or jac_sparsity")

    def __call__(self, t: float, y: Array) -> Any:
        self._sizes = sizes = np.maximum(self._sizes, np.abs(y))
        least = _LEAST_ENTRY * np.where(sizes > 0, sizes, sizes.max() or 1.0)
        bumps = (y + _BUMP * np.maximum(np.abs(y), least).clip(1e-290)) - y
        moves = bumps[:, None] * (self._groups[:, None] == np.arange(self._groups.max() + 1))
        changes = self._solver.fun_vectorized(t, y[:, None] + moves) - self._rate(t, y)[:, None]
        if self._pattern is None:
            return changes / bumps
        rows, columns = self._pattern.coords
        entries = changes[rows, self._groups[columns]] / bumps[columns]
        return scipy.sparse.csr_array((entries, (rows, columns)), self._pattern.shape)


def _groups(pattern: Any) -> Array:
    """Give each column the first group in which no other column has one of its rows."""
    clashes, groups = (pattern.T @ pattern).tocsr(), np.full(pattern.shape[1], -1)
    for column in range(groups.size):
        taken = groups[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]]
        groups[column] = min(set(range(taken.size + 1)) - set(taken.tolist()))
    return groups
