"""What a study returns, and how it is saved and opened again."""

from __future__ import annotations

import csv
import html
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from iescore.case.case import Case
from iescore.errors import InputError
from iescore.files import csv_text, unguard, write_folder
from iescore.registry import Registry
from iescore.results.destination import (
    LAYOUT_FILE,
    PAGE_FILE,
    PAGE_MARK,
    REPORT,
    SUMMARY_FILE,
    check_destination,
    check_free,
    own_files,
)
from iescore.results.layout import layout_of
from iescore.results.treated import judged_by_true_laws
from iescore.results.workbook import read_result, write_result
from iescore.sheets import is_workbook

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1

#: A tidy table: its columns by name, all of one length.
Table = Mapping[str, Sequence[Any]]


class Figures(dict[str, Any]):
    """A part of the summary. Its keys can also be read as attributes."""

    def __init__(self, figures: Mapping[str, Any] | None = None) -> None:
        super().__init__(
            (key, Figures(value) if isinstance(value, dict) else value)
            for key, value in (figures or {}).items()
        )

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None


def _lines(lines: Iterable[str]) -> tuple[str, ...]:
    return tuple(lines)


@attrs.frozen(kw_only=True, slots=False, eq=False, repr=False)
class Result:
    """The keys of `summary.json` as attributes, and the tables.

    `details` holds the keys that only some studies have; they are attributes too.
    """

    study: str = ""
    case: str
    status: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    physics: Figures = attrs.field(
        factory=lambda: Figures({"exact": False, "worst_residual": None}), converter=Figures
    )
    shed: Figures = attrs.field(default=None, converter=Figures)
    operators: Figures = attrs.field(default=None, converter=Figures)
    notes: tuple[str, ...] = attrs.field(default=(), converter=_lines)
    details: Figures = attrs.field(default=None, converter=Figures)
    columns: Mapping[str, Table] = attrs.Factory(dict)
    #: For the report: each component's nodes, place and limits; and the plugins to draw with.
    layout: tuple[dict[str, Any], ...] = ()
    registry: Registry | None = None

    def __getattr__(self, key: str) -> Any:
        return getattr(vars(self).get("details", Figures()), key)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.study} on {self.case!r}: {self.status}, objective {self.objective}>"
        )

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        import pandas as pd

        return {name: pd.DataFrame(dict(table)) for name, table in self.columns.items()}

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        common = attrs.asdict(
            self,
            recurse=False,
            filter=lambda f, _: f.name not in ("details", "columns", "layout", "registry"),
        )
        tables = {name: _types(table) for name, table in self.columns.items()}
        return dict(_plain({"format": RESULT_FORMAT, **common, **self.details, "tables": tables}))

    def to_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False)

    def with_details(self, **details: Any) -> Result:
        return attrs.evolve(self, details=self.details | details)

    def about(self, case: Case) -> Result:
        """Judged by the case's true laws, and with what its report needs. Every study ends so."""
        result = judged_by_true_laws(self, case)
        notes = dict.fromkeys((*result.notes, *case.caveats))
        return attrs.evolve(result, layout=layout_of(case), registry=case.registry, notes=notes)

    @cached_property
    def plot(self) -> Any:
        """The report's figures: `plot.names`, then `plot(name)` or, say, `plot.map()`."""
        registry = self.registry or Registry()
        return registry.driver("reports", REPORT)(self, registry)

    @property
    def _has_report(self) -> bool:
        return REPORT in (self.registry or Registry()).drivers("reports")

    def _repr_html_(self) -> str | None:
        if not self._has_report:
            return None
        page = html.escape(self.plot.html())
        style = "width:100%;height:720px;border:0"
        return f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="{style}"></iframe>'

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `summary.json` and the tables, in place of any result that the folder holds.

        A name that ends in .xlsx gives a workbook. No other file is ever written over or removed.
        """
        folder = Path(folder)
        check_destination(folder, self.columns, self.registry)
        if is_workbook(folder):
            write_result(folder, self.summary, self.columns)
            return
        files = {
            f"{name}.csv": csv_text(list(table), zip(*table.values(), strict=True))
            for name, table in self.columns.items()
        }
        if self._has_report:
            files[PAGE_FILE] = self.plot.html() + PAGE_MARK
        files |= {LAYOUT_FILE: json.dumps(self.layout), SUMMARY_FILE: self.to_json() + "\n"}
        write_folder(folder, files, stale=own_files(folder))

    def save_report(self, folder: str | os.PathLike[str]) -> None:
        """Write `report.html` alone, beside the saved result.

        Parameters
        ----------
        folder : path
            The folder that the result was saved in.

        Raises
        ------
        InputError
            If it cannot be written, or holds a `report.html` that is not part of a result.
        """
        check_free(Path(folder), [PAGE_FILE])
        write_folder(Path(folder), {PAGE_FILE: self.plot.html() + PAGE_MARK})


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` wrote: a workbook, a folder, or the `summary.json` in that."""
    folder = Path(folder)
    try:
        folder = folder.parent if folder.name == SUMMARY_FILE and folder.is_file() else folder
        summary, sheets = (
            read_result(folder)
            if is_workbook(folder)
            else (json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8")), None)
        )
        if summary["format"] > RESULT_FORMAT:
            problem = f"is in format {summary['format']}, and this iescore reads {RESULT_FORMAT}"
            raise InputError.at(folder / SUMMARY_FILE, problem, "Upgrade iescore.")
        del summary["format"]
        columns = {
            name: _table(
                name, _csv_rows(folder / f"{name}.csv") if sheets is None else sheets[name], types
            )
            for name, types in summary.pop("tables").items()
        }
        common = {name: summary.pop(name) for name in attrs.fields_dict(Result) if name in summary}
        if (folder / LAYOUT_FILE).is_file():
            common["layout"] = tuple(json.loads((folder / LAYOUT_FILE).read_text(encoding="utf-8")))
        return Result(**common, details=summary, columns=columns)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        raise InputError.at(
            folder,
            f"is not a whole result ({error})",
            "Run the study again, and write it under another name.",
        ) from error


_READERS: dict[str, Any] = {
    "str": str,
    "int": int,
    "float": lambda text: float(text or "nan"),
    "bool": lambda text: text == "true",
}


def _types(table: Table) -> dict[str, str]:
    return {name: type(values[0]).__name__ if values else "str" for name, values in table.items()}


def _csv_rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [[unguard(cell) for cell in row] for row in csv.reader(file)]


def _table(table: str, lines: list[list[str]], types: Mapping[str, str]) -> Table:
    header, *rows = lines
    if header != list(types) or any(len(row) != len(types) for row in rows):
        raise ValueError(f"{table} does not have the columns that were written")
    return {
        name: [_READERS[kind](row[position]) for row in rows]
        for position, (name, kind) in enumerate(types.items())
    }


def _plain(value: Any) -> Any:
    """As JSON has it: lists, dictionaries, and null for a number that is not finite."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
