"""The conditions that a face can carry."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..operators import Closure
from ._expressions import Expression, Unknown, as_expression

SIDES = ("lower", "upper")


class Condition:
    """A boundary condition. Its data may be a number, or a formula in the variables and t.

    Those of a Neumann, Robin or Flux face may depend on the unknowns too.
    """

    _closure: Closure
    _data: Expression | None = None

    def _formulas(self) -> list[Expression]:
        return [] if self._data is None else [self._data]

    def _slope(self, unknown: Unknown) -> Expression | None:
        """Return the derivative that it prescribes, if it does so."""
        if self._closure.rule != "neumann":
            return None
        data = as_expression(0) if self._data is None else self._data
        return data - self._closure.leak * unknown if self._closure.leak else data

    @property
    def _fits_matrix(self) -> bool:
        """Whether a difference matrix with its closure, and its data, say it all."""
        return not any(formula._has(Unknown) for formula in self._formulas())

    def _set(self, closure: Closure, data: Any) -> None:
        object.__setattr__(self, "_closure", closure)
        if data is not None:
            object.__setattr__(self, "_data", as_expression(data))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._closure}, {self._data})"


@dataclass(frozen=True, eq=False, repr=False)
class Dirichlet(Condition):
    """u = value. Without a value, the face keeps its initial values."""

    value: Any = None

    def __post_init__(self) -> None:
        self._set(Closure("dirichlet"), self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Neumann(Condition):
    """∂u/∂x = value, where x increases along the axis on either face."""

    value: Any = 0

    def __post_init__(self) -> None:
        zero = isinstance(self.value, int | float) and self.value == 0
        self._set(Closure("neumann"), None if zero else as_expression(self.value))


@dataclass(frozen=True, eq=False, repr=False)
class Robin(Condition):
    """a·u + b·∂u/∂x = value, where x increases along the axis. b must not vanish."""

    a: Any
    b: Any
    value: Any = 0
    _leak = None  # a/b, unless both are numbers.

    def __post_init__(self) -> None:
        numbers = [x for x in (self.a, self.b) if _is_number(x)]
        if not all(map(math.isfinite, numbers)) or (_is_number(self.b) and not self.b):
            raise ValueError("Robin needs a finite a and b; for b = 0, use Dirichlet")
        leak = self.a / self.b if len(numbers) == 2 else 0.0
        self._set(Closure("neumann", leak), as_expression(self.value) / self.b)
        varying = None if len(numbers) == 2 else as_expression(self.a) / self.b
        object.__setattr__(self, "_leak", varying)

    def _formulas(self) -> list[Expression]:
        return super()._formulas() + ([] if self._leak is None else [self._leak])

    def _slope(self, unknown: Unknown) -> Expression | None:
        return super()._slope(unknown) if self._leak is None else self._data - self._leak * unknown

    @property
    def _fits_matrix(self) -> bool:
        return self._leak is None and super()._fits_matrix

    def __repr__(self) -> str:
        return super().__repr__() if self._leak is None else f"Robin({self._leak}, {self._data})"


@dataclass(frozen=True, eq=False, repr=False)
class Flux(Condition):
    """The bracket in `(…).d(x)` has this value on the face, so 0 lets no mass through.

    It is signed along the axis, as `Neumann` is. With several brackets along the axis, or with
    `u.d(x, x)`, it is the value of their sum, in which each has its constant factor.
    """

    value: Any = 0

    def __post_init__(self) -> None:
        zero = isinstance(self.value, int | float) and self.value == 0
        self._set(Closure("free"), None if zero else as_expression(self.value))


class Symmetric(Condition):
    """The centre of a cylinder or a sphere. Terms such as `u.d(r) / r` take their limit there."""

    _closure = Closure("neumann")


class Linear(Condition):
    """∂²u/∂x² = 0, for a face far from what matters."""

    _closure = Closure("linear")


class Free(Condition):
    """No condition: the equation itself holds, on a face where diffusion across it vanishes."""

    _closure = Closure("free")


class Periodic(Condition):
    """The two faces of the axis are the same."""

    _closure = Closure("periodic")


def _is_number(value: Any) -> bool:
    return not isinstance(value, Expression) and np.ndim(value) == 0
