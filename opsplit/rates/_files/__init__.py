"""From bytes, as people save them, to rows of labelled numbers or to a plain mapping."""

from ._columns import Layout, Table, frame_table, read_table
from ._text import keyword, parse_number, parse_years
from ._toml import in_any_case, read_toml

__all__ = [
    "Layout",
    "Table",
    "frame_table",
    "in_any_case",
    "keyword",
    "parse_number",
    "parse_years",
    "read_table",
    "read_toml",
]
