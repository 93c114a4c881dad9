"""Products, and the contracts that they reduce to."""

from ._claim import Claim
from ._product import CAPS, Product

__all__ = ["CAPS", "Claim", "Product"]
