"""Parabolic PDEs in many dimensions: Kronecker operators, W-methods and sparse grids.

The names of everyday work are here, and load on first use. The subpackages hold the rest.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .combination import Runner
    from .grids import Axis
    from .integrators import AMFR_W2, AMFRW, WHOLE_W4, integrate
    from .pde import (
        Constraint,
        Curvature,
        Dirichlet,
        Flux,
        Free,
        Linear,
        Neumann,
        Periodic,
        Problem,
        Robin,
        Solution,
        Symmetric,
        explicit,
        fields,
        function,
        implicit,
        parameters,
        ramp,
        solve,
        solve_adaptive,
        solve_sparse,
        solve_sparse_at,
        solve_steady,
        t,
        u,
        variables,
    )
    from .rates import Curve, Deal, Model, Product, Quotes, calibrate, price

__version__ = "0.1.0"

__all__ = [
    "AMFRW",
    "AMFR_W2",
    "WHOLE_W4",
    "Axis",
    "Constraint",
    "Curvature",
    "Curve",
    "Deal",
    "Dirichlet",
    "Flux",
    "Free",
    "Linear",
    "Model",
    "Neumann",
    "Periodic",
    "Problem",
    "Product",
    "Quotes",
    "Robin",
    "Runner",
    "Solution",
    "Symmetric",
    "calibrate",
    "explicit",
    "fields",
    "function",
    "implicit",
    "integrate",
    "parameters",
    "price",
    "ramp",
    "solve",
    "solve_adaptive",
    "solve_sparse",
    "solve_sparse_at",
    "solve_steady",
    "t",
    "u",
    "variables",
]

_PACKAGES = ("grids", "operators", "integrators", "combination", "pde", "rates", "plots")


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f".{name}", __name__)
    for package in _PACKAGES if name in __all__ else ():
        module = import_module(f".{package}", __name__)
        if name in module.__all__:
            return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
