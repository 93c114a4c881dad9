"""From an .xlsx workbook to rows of cells, each as it shows.

The sheets and their shared strings are streamed, so a wrong file is refused before most of it is
unpacked. `openpyxl` would load all strings first, and each sheet twice to see its formulas; it
supplies the built-in formats and the dates.
"""

import io
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, fromstring, iterparse

from .._checks import InputError
from ._cells import MAX_COLUMNS, MAX_ROWS, Row, Sheet, is_point
from ._text import MAX_BYTES, scaled, tidy

# A number format holds quoted text, a bracket, an escaped or padding character, or a code.
_FORMAT_TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]?|[\\_*].|.', re.DOTALL)


def workbook_sheets(data: bytes, path: object) -> list[Sheet]:
    """Return the worksheets, whose rows are read when they are asked for."""
    with _readable(path):
        return _Workbook(data, path).sheets


@contextmanager
def _readable(path: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in many ways.
        raise InputError(f"{path}: this is not a readable .xlsx workbook") from error


class _Workbook:
    def __init__(self, data: bytes, path: object) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        self._archive, self._path = zipfile.ZipFile(io.BytesIO(data)), path
        if sum(member.file_size for member in self._archive.infolist()) > 4 * MAX_BYTES:
            raise InputError(f"{path}: it unpacks to over {4 * MAX_BYTES // 10**6} MB")
        main = next(name for kind, name in self._links("").values() if kind == "officeDocument")
        book, links = fromstring(self._archive.read(main)), self._links(main)
        parts = dict(links.values())
        self._from_1904 = any(x.get("date1904") in ("1", "true") for x in book)
        self._strings: list[str] = []
        self._unread = self._elements(parts.get("sharedStrings", ""), "si")
        self._formats: list[str] = []
        if "styles" in parts:
            styles = fromstring(self._archive.read(parts["styles"]))
            codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
            for own in styles.iterfind("{*}numFmts/*"):
                codes[own.attrib["numFmtId"]] = own.attrib["formatCode"]
            used = (x.get("numFmtId", "0") for x in styles.iterfind("{*}cellXfs/*"))
            self._formats = [codes.get(number, "General") for number in used]
        self.sheets = []
        for sheet in book.iterfind("{*}sheets/*"):
            kind, part = links[next(x for key, x in sheet.items() if key.endswith("}id"))]
            hidden = sheet.get("state", "visible") != "visible"
            if kind == "worksheet":
                self.sheets.append(Sheet(self._rows(part), sheet.attrib["name"], hidden))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that one part refers to, by its id."""
        folder, name = posixpath.split(part)
        links = fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            x.attrib["Id"]: (
                posixpath.basename(x.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, x.attrib["Target"])).lstrip("/"),
            )
            for x in links
        }

    def _elements(self, part: str, tag: str) -> Iterator[Element]:
        with self._archive.open(part) as source:
            for _, element in iterparse(source):
                if element.tag.endswith(f"}}{tag}"):
                    yield element
                    element.clear()

    def _rows(self, part: str) -> Iterator[Row]:
        number = count = 0
        with _readable(self._path):
            for row in self._elements(part, "row"):
                number, cells, printed = int(row.get("r", number + 1)), list[str](), {}
                for cell in row:
                    if (column := _column(cell.get("r"), len(cells))) < MAX_COLUMNS:
                        text, printed[column] = self._read(cell)
                        cells += [""] * (column - len(cells)) + [text]
                if (count := count + any(cells)) > MAX_ROWS:
                    raise InputError(
                        f"{self._path}: a sheet has more than the limit of {MAX_ROWS:,} rows"
                    )
                yield Row(number, cells, printed={at: x for at, x in printed.items() if x})

    def _read(self, cell: Element) -> tuple[str, str]:
        """Return a cell's text, and the other words that its format prints."""
        kind, value = cell.get("t", "n"), "".join(x.text or "" for x in _children(cell, "v"))
        if kind == "n" and value:
            style = int(cell.get("s", 0))
            return self._shown(value, self._formats[style] if style < len(self._formats) else "")
        return self._text(cell, kind, value), ""

    def _text(self, cell: Element, kind: str, value: str) -> str:
        if kind == "s" and value:
            while len(self._strings) <= int(value):
                self._strings.append(_joined(next(self._unread)))
            return self._strings[int(value)]
        if kind == "inlineStr":
            return "".join(map(_joined, cell))
        if kind == "b":
            return str(value == "1")
        never_computed = kind == "n" and cell.find("{*}f") is not None
        return f"={cell.findtext('{*}f') or '…'}" if never_computed else value

    def _shown(self, stored: str, number_format: str) -> tuple[str, str]:
        """Return a number with the sign and the unit that its format prints, and any more words."""
        from openpyxl.styles.numbers import is_date_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        value = float(stored)
        text = stored if stored.lstrip("-").isdigit() else repr(value)
        if number_format in ("", "General") or not math.isfinite(value):
            return text, ""
        if is_date_format(number_format) and 1 <= value < 1e6:
            return str(from_excel(value, MAC_EPOCH if self._from_1904 else WINDOWS_EPOCH)), ""
        codes, printed = _format_of(value, number_format)
        words = " ".join(re.sub(r"[^\w%‰/ ]", " ", tidy(printed)).split())
        sign = "+" * ("+" in codes + printed and value >= 0)
        if "%" in codes:  # The value is stored as a fraction.
            return f"{sign}{scaled(text, 2):f}%", words
        if words and is_point(text + words):
            return sign + text + words, ""
        unit = re.search(r"%|\bbps?\b", words)
        return sign + text + (unit[0] if unit else ""), words


def _column(reference: str | None, otherwise: int) -> int:
    """Return the place of a cell such as AB12 in its row."""
    place = 0
    for letter in (reference or "").rstrip("0123456789"):
        place = 26 * place + ord(letter) - 64
    return place - 1 if place else otherwise


def _joined(string: Element) -> str:
    """Return the text of a string, which may come in runs."""
    runs = [string, *_children(string, "r")]
    return "".join(x.text or "" for run in runs for x in _children(run, "t"))


def _children(element: Element, tag: str) -> list[Element]:
    """Return those with a tag, in any namespace."""
    return [child for child in element if child.tag.endswith(f"}}{tag}")]


def _format_of(value: float, number_format: str) -> tuple[str, str]:
    """Return the codes that apply to a value, and the text that is printed beside it."""
    sections = [["", ""]]
    for token in _FORMAT_TOKEN.findall(number_format):
        if token == ";":
            sections.append(["", ""])
        elif token[0] in '"\\':
            sections[-1][1] += token[1:].removesuffix('"')
        elif token.startswith("[$"):  # A sign, and the number of a locale.
            sections[-1][1] += token[2:].rstrip("]").partition("-")[0]
        elif len(token) == 1:
            sections[-1][token in "％‰"] += token
    codes, printed = sections[1 if value < 0 and len(sections) > 1 else 0]
    return codes, printed
