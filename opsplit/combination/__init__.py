"""The combination technique, for any function from a level vector to a result."""

from ._adaptive import adapt
from ._checkpoint import CheckpointError
from ._components import Combined, ComponentError, Components
from ._counting import count_grids, count_points
from ._fixed import combine
from ._reporting import pulse, report_progress
from ._runner import Runner
from ._scheme import Scheme

__all__ = [
    "CheckpointError",
    "Combined",
    "ComponentError",
    "Components",
    "Runner",
    "Scheme",
    "adapt",
    "combine",
    "count_grids",
    "count_points",
    "pulse",
    "report_progress",
]
