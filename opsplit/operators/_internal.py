"""What other packages of opsplit may use beside the public names."""

from ._blocks import Assembler, Block, BlockMatrix, row_sums
from ._changing import ChangingLines
from ._multigrid import Multigrid
from ._split import implicit_terms, refill, with_terms
from ._stencil import combine
from ._vectors import deliver, readable, writable

__all__ = [
    "Assembler",
    "Block",
    "BlockMatrix",
    "ChangingLines",
    "Multigrid",
    "combine",
    "deliver",
    "implicit_terms",
    "readable",
    "refill",
    "row_sums",
    "with_terms",
    "writable",
]
