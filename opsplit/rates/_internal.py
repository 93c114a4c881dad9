"""What other packages of opsplit may use beside the public names."""

from ._deal_folder import require_room
from ._profile import Profile, profile
from ._result import history

__all__ = ["Profile", "history", "profile", "require_room"]
