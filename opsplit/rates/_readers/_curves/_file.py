"""From a file to the curve that it holds."""

from typing import Any

from ..._conventions import Conventions
from ..._files import Reading
from ._forwards import forwards
from ._pillars import Pillars, pillars
from ._tables import curve_tables, holds_forwards


def curve_of(
    reading: Reading, conventions: Conventions, discounts: bool, alone: bool
) -> Pillars | dict[str, Any]:
    """Return a file's pillars, or the columns of its forwards.

    Args:
        reading: The file.
        conventions: Its market's.
        discounts: Whether it is a discount curve, which must have pillars.
        alone: Whether it is the market's only curve.
    """
    tables = curve_tables(reading, forwards=not discounts)
    if not discounts and holds_forwards(tables[0]):
        return forwards(reading, tables, conventions, alone)
    return pillars(reading, tables, conventions)
