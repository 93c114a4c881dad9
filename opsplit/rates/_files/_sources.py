"""A market file or a data frame, with the keys that are given for it alone."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._checks import InputError, shown, suggestion
from ._cells import Sheet, frame_sheet, text_sheets
from ._text import decode, keyword, read_bytes
from ._workbooks import workbook_sheets

File = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    """What is to be read.

    Attributes:
        name: Its path, or "the frame".
        keys: The keys that are meant for it alone.
    """

    name: str
    contents: bytes | Sheet = field(repr=False)
    keys: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, given: File, role: str, known: Collection[str]) -> "Source":
        """Return a file from its path, or from a mapping of `file` and some known keys."""
        keys = {keyword(str(k)): x for k, x in given.items()} if isinstance(given, Mapping) else {}
        path = keys.pop("file", None) if isinstance(given, Mapping) else given
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f'{role} is the name of a file, or a table such as {{file = "{role}.xlsx", '
                f'sheet = "USD"}}, not {shown(given)}'
            )
        for key in keys.keys() - set(known):
            raise InputError(f"unknown key {shown(key)} of {role}; {suggestion(key, known)}")
        return cls(str(path), read_bytes(path), keys)

    @classmethod
    def of_frame(cls, frame: Any) -> "Source":
        """Return a data frame, or a mapping from the names of columns to columns."""
        return cls("the frame", frame_sheet(frame))

    @property
    def stem(self) -> str:
        """The file's name without its folder and its ending."""
        name = os.path.basename(self.name) if isinstance(self.contents, bytes) else ""
        return os.path.splitext(name)[0]

    def sheets(self) -> list[Sheet]:
        """Return the sheets of a workbook, or text under each likely delimiter."""
        if isinstance(data := self.contents, Sheet):
            return [data]
        if data.startswith(b"PK\x03\x04"):
            return workbook_sheets(data, self.name)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{self.name}: this is an old or encrypted workbook; save it as .xlsx or CSV"
            )
        return text_sheets(decode(data, self.name), self.name)
