"""The passes from a statement to a `Form`, which knows no grid and no number."""

from ._cells import (
    AtCellFace,
    CellMean,
    Gap,
    OffBoundary,
    OnBoundary,
    ShareOfDivergence,
    grouped,
    jumping,
    masked,
    on_axis,
)
from ._derivatives import known
from ._form import FieldForm, Form, lower
from ._linear import LinearTerms, Place
from ._linearisation import Entry
from ._rest import SCALE, adding, so_far
from ._terms import Term, terms_of
