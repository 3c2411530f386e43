"""Where a result may be saved, and which of the files there belong to an earlier one.

A file is known by what it holds, and never by its name alone.
"""

from __future__ import annotations

import csv
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from iescore.case.case import Case
from iescore.case.draft import SETTINGS_FILE
from iescore.errors import InputError, Mistake, Place
from iescore.files import check_writable, head_of, unguard
from iescore.registry import Registry
from iescore.results.workbook import read_result
from iescore.sheets import is_workbook

SUMMARY_FILE, LAYOUT_FILE, PAGE_FILE = "summary.json", "layout.json", "report.html"
#: The driver, among the reports, that draws the page.
REPORT = "html"
#: Ends every page that is saved, whichever plugin drew it.
PAGE_MARK = "\n<!-- Written by iescore, which replaces this page with the next result. -->\n"

# Version 0.1.0 left no mark, and is known by these lines of its pages.
_UNMARKED = (
    b"content=\"default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; "
    b"style-src 'unsafe-inline'; img-src data: blob:\">\n"
    b'<link rel="icon" href="data:,">\n<title>'
)
_KEYS = {"format": int, "study": str, "case": str, "status": str, "physics": dict, "tables": dict}
_PLAN_TABLES = ("prices", "trades")
_MOVE = "Move it, or choose another folder."


def plan_tables(case: Case) -> list[str]:
    """Name the tables of a result that holds a dispatch of the case.

    Parameters
    ----------
    case : Case
        The case that is studied.

    Returns
    -------
    list of str
        A table for each kind of component that is modelled, and those of prices and trades.
    """
    built = (c.table for c in case.components if c.built != "never")
    return [*dict.fromkeys(built), *_PLAN_TABLES]


def check_destination(
    folder: str | os.PathLike[str],
    tables: Iterable[str] | None = None,
    registry: Registry | None = None,
) -> None:
    """Refuse, before any solving, a place where a result would do harm or cannot go.

    Parameters
    ----------
    folder : path
        A folder, or an .xlsx workbook. It need not exist.
    tables : iterable of str, optional
        The tables that the result will have. By default, all that a dispatch of any case can have.
    registry : Registry, optional
        The plugins in use, which decide whether there will be a report.

    Raises
    ------
    InputError
        If the place cannot be written, holds a case, or has a file in the way that is not part of
        an earlier result.
    """
    folder = Path(folder)
    check_writable(folder, file=is_workbook(folder))
    if is_workbook(folder):
        _check_workbook(folder)
        return
    if os.path.lexists(folder / SETTINGS_FILE):
        problem = "holds a case, whose tables the results would overwrite"
        raise InputError.at(folder, problem, "Choose another folder.")
    if folder.is_dir():
        registry = registry or Registry()
        tables = (*registry.tables, *_PLAN_TABLES) if tables is None else tables
        page = [PAGE_FILE] * (REPORT in registry.drivers("reports"))
        check_free(folder, [SUMMARY_FILE, LAYOUT_FILE, *page, *(f"{t}.csv" for t in tables)])


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Each name must be unused in the folder, or that of a file of an earlier result."""
    own = own_files(folder)
    taken = [n for n in dict.fromkeys(names) if n not in own and os.path.lexists(folder / n)]
    if taken:
        raise InputError(
            Mistake(Place(str(folder)), f"holds a {name} that is not part of a result", _MOVE)
            for name in taken
        )


def own_files(folder: Path) -> list[str]:
    """The files of the result in a folder, less any in whose place the user has put another."""
    summary = _json(folder / SUMMARY_FILE)
    if not _is_summary(summary):
        return []
    known = {
        SUMMARY_FILE: True,
        LAYOUT_FILE: _is_layout(_json(folder / LAYOUT_FILE)),
        PAGE_FILE: _is_page(folder / PAGE_FILE),
    }
    for name, types in summary["tables"].items():
        if re.fullmatch(r"[\w -]+", name):
            known[f"{name}.csv"] = _header(folder / f"{name}.csv") == list(types)
    # We write no links.
    return [name for name, ours in known.items() if ours and not (folder / name).is_symlink()]


def is_result(path: str | os.PathLike[str]) -> bool:
    """Tell a saved result from any other file or folder.

    Parameters
    ----------
    path : path
        A folder, the `summary.json` in one, or a workbook.

    Returns
    -------
    bool
        Whether it has the summary of a result. `load_result` may still find it damaged.
    """
    path = Path(path)
    if is_workbook(path):
        return _workbook(path) is not None
    return _is_summary(_json(path if path.name == SUMMARY_FILE else path / SUMMARY_FILE))


def _check_workbook(path: Path) -> None:
    if not path.exists():
        return
    if (found := _workbook(path)) is None:
        raise InputError.at(path, "exists, and is not a result", "Choose another name.")
    summary, sheets = found
    if added := [title for title in sheets if title not in summary["tables"]]:
        problem = f"has a sheet {added[0]} that is not part of a result"
        raise InputError.at(path, problem, "Choose another name.")


def _workbook(path: Path) -> tuple[dict[str, Any], Mapping[str, Any]] | None:
    try:
        summary, sheets = read_result(path) if path.is_file() else ({}, {})
    except (OSError, ValueError, KeyError, RecursionError):
        return None
    return (summary, sheets) if _is_summary(summary) else None


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return None


def _is_summary(found: Any) -> bool:
    return (
        isinstance(found, dict)
        and all(isinstance(found.get(key), kind) for key, kind in _KEYS.items())
        and all(isinstance(types, dict) for types in found["tables"].values())
    )


def _is_layout(found: Any) -> bool:
    return isinstance(found, list) and all(
        isinstance(entry, dict) and {"id", "table", "nodes", "limits"} <= set(entry)
        for entry in found
    )


def _is_page(path: Path) -> bool:
    if not (head := head_of(path)):
        return False
    mark = PAGE_MARK.encode()
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(mark), 0))
        return file.read() == mark or _UNMARKED in head


def _header(path: Path) -> list[str] | None:
    lines = head_of(path).decode("utf-8-sig", "replace").splitlines()
    try:
        return [unguard(cell) for cell in next(csv.reader(lines))]
    except (StopIteration, csv.Error):
        return None
