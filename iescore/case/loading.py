"""Finding, changing and checking a case."""

from __future__ import annotations

import os
from pathlib import Path

from iescore.case.case import Case
from iescore.case.changes import Changes, apply_changes
from iescore.case.checks import Checks
from iescore.case.draft import SETTINGS_FILE, Draft, draft_of
from iescore.case.folder import read_folder
from iescore.case.reading import Reading
from iescore.errors import InputError, nearest
from iescore.registry import Registry

CaseLike = Case | str | os.PathLike[str]


def load(source: CaseLike, *, set: Changes = (), registry: Registry | None = None) -> Case:
    """Read a folder or a bundled example, or take a `Case`; apply `set`; and check it.

    Raises `InputError` with every mistake that can be found.
    """
    if isinstance(source, Case):
        registry, draft = registry or source.registry, draft_of(source)
    else:
        registry = registry or Registry()
        draft = _read(os.fspath(source), registry)
    apply_changes(draft, set, registry)
    reading = Reading(draft, registry)
    Checks(reading).run()
    if reading.mistakes:
        mistakes = dict.fromkeys(reading.mistakes)
        raise InputError(sorted(mistakes, key=lambda m: (m.place.file, m.place.row or 0)))
    return reading.case


def _read(source: str, registry: Registry) -> Draft:
    path = Path(source).expanduser()
    examples = registry.drivers("examples")
    try:
        # A folder of results named after an example must not hide the example.
        if source in examples and not (path / SETTINGS_FILE).is_file():
            return read_folder(Path(registry.driver("examples", source)))
        if path.is_dir():
            return read_folder(path)
        if path.is_file() and path.name == SETTINGS_FILE:
            return read_folder(path.parent)
        if path.exists():
            raise InputError.at(source, "is not a case", f"Name the folder with {SETTINGS_FILE}.")
    except OSError as error:
        raise InputError.at(source, f"cannot be read ({error.strerror})") from error
    close = nearest(source, examples)
    mend = f"Did you mean '{close}'?" if close else "`ies examples` lists the examples."
    raise InputError.at(source, "is neither a folder nor a bundled example", mend)
