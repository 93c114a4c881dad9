"""The conditions that a face can carry."""

import math
from dataclasses import dataclass
from typing import Any

from ..operators import Closure
from ._expressions import Expression, as_expression


class Condition:
    """A boundary condition. Its data may be a number, or a formula in the variables and t."""

    _closure: Closure
    _data: Expression | None = None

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
    """a·u + b·∂u/∂x = value, for numbers a and b, where x increases along the axis."""

    a: float
    b: float
    value: Any = 0

    def __post_init__(self) -> None:
        numbers = not any(isinstance(x, Expression) for x in (self.a, self.b))
        if not (numbers and math.isfinite(self.a) and math.isfinite(self.b) and self.b):
            raise ValueError("Robin needs finite numbers a and b; for b = 0, use Dirichlet")
        self._set(Closure("neumann", self.a / self.b), as_expression(self.value) / self.b)


class Linear(Condition):
    """∂²u/∂x² = 0, for a face far from what matters."""

    _closure = Closure("linear")


class Free(Condition):
    """No condition: the equation itself holds, on a face where diffusion across it vanishes."""

    _closure = Closure("free")


class Periodic(Condition):
    """The two faces of the axis are the same."""

    _closure = Closure("periodic")
