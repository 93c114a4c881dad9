"""What other packages of opsplit may use beside the public names."""

from ._discrete import bytes_for
from ._problem import vouched_for
from ._statement import MAX_AXES

__all__ = ["MAX_AXES", "bytes_for", "vouched_for"]
