"""From bytes, as people save them, to labelled cells or to a plain mapping."""

from ._columns import Layout, Table, rate
from ._dates import DAYS, is_date, parse_dates, parse_tenor, tenor_text
from ._finding import frame_table, read_table
from ._matrix import Matrix, is_filler
from ._text import keyword, parse_number, parse_years, scaled, tidy, unit_of
from ._toml import in_any_case, read_toml

__all__ = [
    "DAYS",
    "Layout",
    "Matrix",
    "Table",
    "frame_table",
    "in_any_case",
    "is_date",
    "is_filler",
    "keyword",
    "parse_dates",
    "parse_number",
    "parse_tenor",
    "parse_years",
    "rate",
    "read_table",
    "read_toml",
    "scaled",
    "tenor_text",
    "tidy",
    "unit_of",
]
