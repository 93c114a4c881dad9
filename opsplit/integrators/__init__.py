"""W-methods and ADI schemes for any split operator, the stepping loop, and their analysis."""

from typing import TYPE_CHECKING, Any

from ._adi import CraigSneyd, Douglas, HundsdorferVerwer, ModifiedCraigSneyd
from ._choices import AMF, AMFR, ChoiceOfW, Exact, GaussSeidel, Zero
from ._control import BlowUpError
from ._loop import Trajectory, integrate
from ._method import Method
from ._split import MatrixSplit, Split
from ._stability import StabilityWarning, kappa, stable_nu
from ._system import SplitODE, System
from ._tableau import FOUR_STAGE, ONE_STAGE, TWO_STAGE, Tableau
from ._w_method import AMF_W1, AMF_W2, AMFR_W1, AMFR_W2, WHOLE_W4, WMethod, theta_gauss_seidel
from ._whole import Whole

if TYPE_CHECKING:
    from ._ivp import AMFRW

__all__ = [
    "AMF",
    "AMFR",
    "AMFRW",
    "AMFR_W1",
    "AMFR_W2",
    "AMF_W1",
    "AMF_W2",
    "FOUR_STAGE",
    "ONE_STAGE",
    "TWO_STAGE",
    "WHOLE_W4",
    "BlowUpError",
    "ChoiceOfW",
    "CraigSneyd",
    "Douglas",
    "Exact",
    "GaussSeidel",
    "HundsdorferVerwer",
    "MatrixSplit",
    "Method",
    "ModifiedCraigSneyd",
    "Split",
    "SplitODE",
    "StabilityWarning",
    "System",
    "Tableau",
    "Trajectory",
    "WMethod",
    "Whole",
    "Zero",
    "integrate",
    "kappa",
    "stable_nu",
    "theta_gauss_seidel",
]


def __getattr__(name: str) -> Any:
    if name == "AMFRW":  # It needs scipy.integrate, which is slow to load.
        from ._ivp import AMFRW

        return AMFRW
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
