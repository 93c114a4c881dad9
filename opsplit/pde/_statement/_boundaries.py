"""The conditions that a face can carry."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._symbolic import Expression, wrap
from ._records import Boundary


class Condition:
    """A boundary condition. Its data may be a number, or a formula in the variables and t.

    Those of a Neumann, Robin or Flux face may depend on the unknowns too. For a third or a fourth
    derivative, `&` joins two conditions on one face.
    """

    _boundary: Boundary

    def _set(self, boundary: Boundary) -> None:
        object.__setattr__(self, "_boundary", boundary)

    def __and__(self, other: "Condition") -> "Condition":
        return Both(self, other) if isinstance(other, Condition) else NotImplemented

    def __repr__(self) -> str:
        given = (value for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(repr(x) for x in given if x is not None)})"


@dataclass(frozen=True, eq=False, repr=False)
class Dirichlet(Condition):
    """u = value. Without a value, the face keeps its initial values."""

    value: Any = None

    def __post_init__(self) -> None:
        self._set(Boundary("dirichlet", None if self.value is None else wrap(self.value)))


@dataclass(frozen=True, eq=False, repr=False)
class Neumann(Condition):
    """∂u/∂x = value, where x increases along the axis on either face."""

    value: Any = 0

    def __post_init__(self) -> None:
        self._set(Boundary("neumann", _unless_zero(self.value)))


@dataclass(frozen=True, eq=False, repr=False)
class Robin(Condition):
    """a·u + b·∂u/∂x = value, where x increases along the axis. b must not vanish."""

    a: Any
    b: Any
    value: Any = 0

    def __post_init__(self) -> None:
        numbers = [x for x in (self.a, self.b) if _is_number(x)]
        if not all(map(math.isfinite, numbers)) or (_is_number(self.b) and not self.b):
            raise ValueError("Robin needs a finite a and b; for b = 0, use Dirichlet")
        leak = wrap(self.a / self.b) if len(numbers) == 2 else wrap(self.a) / self.b
        self._set(Boundary("neumann", wrap(self.value) / self.b, leak))


@dataclass(frozen=True, eq=False, repr=False)
class Flux(Condition):
    """The bracket in `(…).d(x)` has this value on the face, so 0 lets no mass through.

    It is signed along the axis, as `Neumann` is. With several brackets along the axis, or with
    `u.d(x, x)`, it is the value of their sum, in which each has its constant factor.
    """

    value: Any = 0

    def __post_init__(self) -> None:
        self._set(Boundary("flux", _unless_zero(self.value)))


@dataclass(frozen=True, eq=False, repr=False)
class Curvature(Condition):
    """∂²u/∂x² = value. It is one of two conditions, as in `Dirichlet(0) & Curvature(0)`."""

    value: Any = 0

    def __post_init__(self) -> None:
        self._set(Boundary("curvature", _unless_zero(self.value)))


@dataclass(frozen=True, eq=False, repr=False)
class Both(Condition):
    """Two conditions on one face: one for the equation, and one for its second derivatives."""

    first: Condition
    second: Condition

    def __post_init__(self) -> None:
        inner, outer = sorted((self.first._boundary, self.second._boundary), key=_is_outer)
        if (
            inner.kind not in ("neumann", "linear", "curvature")
            or not _is_outer(outer)
            or outer.inner
        ):
            raise ValueError(
                f"a face cannot have {self}; join Dirichlet(…) or Flux(…) to one of Neumann(…), "
                "Robin(…) and Curvature(…)"
            )
        self._set(outer._replace(inner=inner))

    def __repr__(self) -> str:
        return f"{self.first} & {self.second}"


class Symmetric(Condition):
    """The centre of a cylinder or a sphere. Terms such as `u.d(r) / r` take their limit there."""

    _boundary = Boundary("symmetric")


class Linear(Condition):
    """∂²u/∂x² = 0, for a face far from what matters."""

    _boundary = Boundary("linear")


class Free(Condition):
    """No condition: the equation itself holds, on a face where diffusion across it vanishes."""

    _boundary = Boundary("free")


class Periodic(Condition):
    """The two faces of the axis are the same."""

    _boundary = Boundary("periodic")


def _is_outer(boundary: Boundary) -> bool:
    return boundary.kind in ("dirichlet", "flux")


def _unless_zero(value: Any) -> Expression | None:
    return None if isinstance(value, int | float) and value == 0 else wrap(value)


def _is_number(value: Any) -> bool:
    return not isinstance(value, Expression) and np.ndim(value) == 0
