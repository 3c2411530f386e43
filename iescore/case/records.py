"""A CSV file beside a case, such as a schedule, read as a case's tables are."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TypeVar

from iescore.case.cells import read_record
from iescore.case.columns import columns_of
from iescore.case.csv_table import read_sheet
from iescore.case.reading import mend_decimal_commas
from iescore.errors import InputError, Mistake, Place

R = TypeVar("R")


def read_records(path: str | os.PathLike[str], kind: type[R]) -> list[tuple[Place, R]]:
    """Each row as an instance of the attrs class `kind`. Other columns are passed over."""
    mistakes: list[Mistake] = []
    sheet, columns = read_sheet(Path(path), "id", mistakes), columns_of(kind)
    if missing := [name for name, c in columns.items() if c.required and name not in sheet.header]:
        raise InputError(Mistake(sheet.place.at(name), "is missing", "Add it.") for name in missing)
    mistakes += mend_decimal_commas(
        sheet, [n for n, c in columns.items() if c.type in (float, int)]
    )
    records = []
    for row in sheet.rows:
        cells = {name: cell for name, cell in row.cells.items() if name in columns}
        values, found = read_record(kind, cells, row.place)
        mistakes += found
        records += [] if found else [(row.place, kind(**values))]
    if mistakes:
        raise InputError(mistakes)
    return records
