"""Pictures. They need Matplotlib, the extra `opsplit[plot]`."""

from .._canvas import require_matplotlib

require_matplotlib()

from ._deals import deal_report
from ._fits import calibration_report
from ._methods import combination_scheme, convergence, stability_region
from ._solutions import solution_animation, solution_slice

__all__ = [
    "calibration_report",
    "combination_scheme",
    "convergence",
    "deal_report",
    "solution_animation",
    "solution_slice",
    "stability_region",
]
