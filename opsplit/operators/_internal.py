"""What other packages of opsplit may use beside the public names."""

from ._vectors import deliver, readable, writable

__all__ = ["deliver", "readable", "writable"]
