"""Interest-rate derivatives under the SABR/LIBOR market model."""

from ._calibration import Calibration, calibrate, fit_alphas
from ._checks import InputError
from ._contracts import Product
from ._deal import Deal
from ._market import Curve, Quotes
from ._methods import bachelier, black
from ._model import Model
from ._paper import Outflow, advection, outflow, uniform_problem
from ._plan import Plan, plan
from ._pricing import price
from ._result import Price

__all__ = [
    "Calibration",
    "Curve",
    "Deal",
    "InputError",
    "Model",
    "Outflow",
    "Plan",
    "Price",
    "Product",
    "Quotes",
    "advection",
    "bachelier",
    "black",
    "calibrate",
    "fit_alphas",
    "outflow",
    "plan",
    "price",
    "uniform_problem",
]
