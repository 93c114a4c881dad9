"""From a file to its quotes of swaptions and caps."""

from ._file import quotes_of
from ._grid import Quote, Skipped
from ._values import as_spreads

__all__ = ["Quote", "Skipped", "as_spreads", "quotes_of"]
