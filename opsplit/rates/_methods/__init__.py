"""The ways from a model, a contract and settings to an estimate."""

from ._aligned import Adaptive
from ._choice import valuation
from ._closed_form import Parts, bachelier, black, implied, normal_cdf, quoted_price
from ._estimate import PATIENCE, Estimate, Goal, Sensitivities, Valuation
from ._ledger import Ledger
from ._settings import AIM, Solver
from ._uniform import Uniform

__all__ = [
    "AIM",
    "PATIENCE",
    "Adaptive",
    "Estimate",
    "Goal",
    "Ledger",
    "Parts",
    "Sensitivities",
    "Solver",
    "Uniform",
    "Valuation",
    "bachelier",
    "black",
    "implied",
    "normal_cdf",
    "quoted_price",
    "valuation",
]
