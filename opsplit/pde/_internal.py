"""What other packages of opsplit may use beside the public names."""

from ._discretise import bytes_for
from ._problem import MAX_AXES, vouched_for

__all__ = ["MAX_AXES", "bytes_for", "vouched_for"]
