"""From bytes, as people save them, to tables under labels or to a plain mapping."""

from ._binding import Amount
from ._cells import Row, is_point
from ._choosing import (
    Entry,
    Part,
    chosen,
    columns_of_the_day,
    day_order,
    merged,
    plainest,
    rows_of_the_day,
)
from ._dates import (
    BUSINESS_DAYS,
    DAYS,
    date_readings,
    is_date,
    named_tenor,
    parse_dates,
    parse_tenor,
    tenor_pair,
    tenor_text,
)
from ._finding import find_tables
from ._labels import Label, Vocabulary, stated
from ._reading import SELECTORS, Account, Key, Reading, read_together, require_heeded
from ._scope import Scope, relabel
from ._sources import File, Source
from ._tables import Column, Table
from ._text import is_filler, is_number, keyword, parse_number, readings_of, scaled, tidy
from ._toml import in_any_case, read_toml
from ._vocabulary import CURVE_WORDS, DAY_COUNTS, QUOTE_WORDS, RATE_AXES

__all__ = [
    "BUSINESS_DAYS",
    "CURVE_WORDS",
    "DAYS",
    "DAY_COUNTS",
    "QUOTE_WORDS",
    "RATE_AXES",
    "SELECTORS",
    "Account",
    "Amount",
    "Column",
    "Entry",
    "File",
    "Key",
    "Label",
    "Part",
    "Reading",
    "Row",
    "Scope",
    "Source",
    "Table",
    "Vocabulary",
    "chosen",
    "columns_of_the_day",
    "date_readings",
    "day_order",
    "find_tables",
    "in_any_case",
    "is_date",
    "is_filler",
    "is_number",
    "is_point",
    "keyword",
    "merged",
    "named_tenor",
    "parse_dates",
    "parse_number",
    "parse_tenor",
    "plainest",
    "read_together",
    "read_toml",
    "readings_of",
    "relabel",
    "require_heeded",
    "rows_of_the_day",
    "scaled",
    "stated",
    "tenor_pair",
    "tenor_text",
    "tidy",
]
