"""Reading one CSV file into a sheet."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path

from iescore.case.draft import Row, Sheet
from iescore.errors import InputError, Mistake, Place
from iescore.files import unguard

_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER_WITHIN = 20  # lines: room for a title above the header

Line = tuple[int, list[str]]


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError.at(path.name, f"cannot be read ({error.strerror})") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    mend = "Save the file as UTF-8."
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        place = Place(path.name, data.count(b"\n", 0, error.start) + 1)
        raise InputError([Mistake(place, "is not UTF-8 text", mend)]) from error
    if "\0" in text:
        raise InputError.at(path.name, "is not UTF-8 text", mend)
    return text


def column_name(header: str) -> str:
    """`From Node` is `from_node`."""
    return re.sub(r"[\s_-]+", "_", header.strip()).casefold()


def read_sheet(path: Path, key: str, mistakes: list[Mistake]) -> Sheet:
    """The table whose header has the column `key`. Rows of the wrong length join `mistakes`."""
    text = read_text(path)
    delimiter, start = _find_header(path.name, text, key)
    lines = _lines(path.name, text, delimiter)[start:]
    number, header = lines[0][0], [unguard(name.strip()) for name in lines[0][1]]
    header = [column_name(n) if key == "id" or column_name(n) == key else n for n in header]
    place = Place(path.name, number)
    for name, count in Counter(filter(None, header)).items():
        if count > 1:
            mistakes.append(Mistake(place.at(name), "appears twice", "Remove or rename one."))
    rows = [_row(path.name, header, line, mistakes) for line in lines[1:]]
    return Sheet(place, list(dict.fromkeys(filter(None, header))), rows, delimiter != ",")


def _find_header(file: str, text: str, key: str) -> tuple[str, int]:
    """The delimiter that shows a header with `key` in it, and which filled line that is."""
    found = []
    for delimiter in _DELIMITERS:
        lines = _lines(file, text, delimiter, _HEADER_WITHIN)
        for index, (_, cells) in enumerate(lines):
            if key in map(column_name, cells):
                found.append((-len(cells), index, _DELIMITERS.index(delimiter)))
                break
    if not found:
        place = Place(file, 1, key)
        raise InputError([Mistake(place, "is missing", f"The header needs a column '{key}'.")])
    _, index, choice = min(found)
    return _DELIMITERS[choice], index


def _lines(file: str, text: str, delimiter: str, most: int | None = None) -> list[Line]:
    """The lines that are not blank, each with the number of the line on which it starts."""
    # Only the whole read is strict: a trial with the wrong delimiter may trip over quotes.
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=most is None)
    lines: list[Line] = []
    start = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                lines.append((start, cells))
            if len(lines) == most:
                break
            start = reader.line_num + 1
    except csv.Error as error:
        mistake = Mistake(Place(file, start), f"cannot be read ({error})", "Check its quotes.")
        raise InputError([mistake]) from error
    return lines


def _row(file: str, header: list[str], line: Line, mistakes: list[Mistake]) -> Row:
    number, cells = line
    named = {name: unguard(cell) for name, cell in zip(header, cells, strict=False) if name}
    place = Place(file, number, id=named.get("id", "").strip() or None)
    headless = [
        cell for i, cell in enumerate(cells) if cell.strip() and not (i < len(header) and header[i])
    ]
    if headless:
        mend = "Name that column, or put quotes round a cell that holds a comma."
        mistakes.append(Mistake(place, f"'{headless[0]}' is under no column", mend))
    return Row(place, named)
