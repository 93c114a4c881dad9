"""What other packages of opsplit may use beside the public names."""

from ._changing import ChangingLines
from ._split import implicit_terms, refill, with_terms
from ._stencil import combine
from ._vectors import deliver, readable, writable

__all__ = [
    "ChangingLines",
    "combine",
    "deliver",
    "implicit_terms",
    "readable",
    "refill",
    "with_terms",
    "writable",
]
