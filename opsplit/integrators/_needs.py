"""What a method declares that it needs of a system, which decides how fast it can be run.

A declaration belongs to the function that it describes. So a subclass keeps it for as long as it
keeps that function, and one that writes its own is run in plain Python.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Factors = Literal["own", "any", "whole"]


class Needs(NamedTuple):
    """What a method asks of its system.

    Attributes:
        kernels_only: Whether its step does nothing to a vector but through the system and the
            split. Such a step can be recorded.
        factors: If it only ever applies and factors the latest Jacobian, whether those factors
            must be the Jacobian's `own`, or may be those of `any` operator near it. Or it solves
            with the `whole` Jacobian, which no tape can repeat.
    """

    kernels_only: bool = False
    factors: Factors | None = None

    @property
    def whole(self) -> bool:
        """Whether it solves with the whole Jacobian."""
        return self.factors == "whole"


_declared: dict[Any, Needs] = {}  # Not an attribute, which `functools.wraps` would copy.


def declares(factors: Factors) -> Callable[[Function], Function]:
    """Declare of a `step` or a `prepare` that it works through its system and split alone."""

    def declared(function: Any) -> Any:
        _declared[function] = Needs(factors != "whole", factors)
        return function

    return declared


def needs(method: Any) -> Needs:
    """Return what a method needs. The factors of a W-method are a matter for its W."""
    own = _of(method.step)
    if (prepare := getattr(getattr(method, "w", None), "prepare", None)) is None:
        return own
    return _of(prepare) if own.kernels_only else Needs(False, _of(prepare).factors)


def _of(bound: Any) -> Needs:
    return _declared.get(getattr(bound, "__func__", None), Needs())
