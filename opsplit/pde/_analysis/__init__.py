"""What looks at a problem to advise or to warn: breakpoints, resolution and symptoms."""

from ._breakpoints import Breakpoints
from ._integrals import LOST, check_integrals, lost_share
from ._passages import review_passage
from ._resolution import HOOK, Resolution
from ._symptoms import review
