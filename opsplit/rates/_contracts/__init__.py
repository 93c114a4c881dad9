"""Products, and the contracts that they reduce to."""

from ._contract import Contract
from ._product import MAX_RATES, Product

__all__ = ["MAX_RATES", "Contract", "Product"]
