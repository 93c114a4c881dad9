"""Interest-rate derivatives under the SABR/LIBOR market model."""

from ._calibration import fit_alphas
from ._checks import InputError
from ._closed_forms import bachelier, black
from ._curve import Curve
from ._deal import Deal
from ._model import Model
from ._outflow import Outflow, advection, outflow
from ._plan import Plan, plan
from ._pricing import price
from ._product import Product
from ._result import Price
from ._uniform import uniform_problem

__all__ = [
    "Curve",
    "Deal",
    "InputError",
    "Model",
    "Outflow",
    "Plan",
    "Price",
    "Product",
    "advection",
    "bachelier",
    "black",
    "fit_alphas",
    "outflow",
    "plan",
    "price",
    "uniform_problem",
]
