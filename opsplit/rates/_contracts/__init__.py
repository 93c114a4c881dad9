"""Products, and the contracts that they reduce to."""

from ._contract import Contract
from ._product import Product

__all__ = ["Contract", "Product"]
