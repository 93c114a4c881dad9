"""What other packages of opsplit may use beside the public names."""

from ._axis import checked_nodes

__all__ = ["checked_nodes"]
