"""Writing folders so that a failure loses nothing, and CSV in which text stays text."""

import csv
import io
import math
import re
import shutil
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from iescore.errors import InputError

# A spreadsheet runs a cell that starts like this. Apostrophes are matched too, so that
# guarding can be undone whatever the text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(guard, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value + 0.0).removesuffix(".0")
    if isinstance(value, bool):
        return "true" if value else "false"
    return guard(value) if isinstance(value, str) else value


def write_folder(folder: Path, files: Mapping[str, str], stale: Iterable[str] = ()) -> None:
    """Put `files` in `folder` and remove the `stale` ones, leaving all others alone.

    Nothing is touched until every file is whole on disk. A new folder then appears in one step;
    in an old one each file is replaced in one step, in the order given.
    """
    fresh = not folder.exists()
    staging = (folder.parent if fresh else folder) / f".ies-{uuid.uuid4().hex}"
    try:
        staging.mkdir(parents=True)
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text, encoding="utf-8", newline="")
        if fresh:
            staging.rename(folder)
            return
        for name in files:
            (staging / name).replace(folder / name)
        for name in set(stale) - set(files):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError.at(
            folder, f"cannot be written ({error.strerror})", "Choose another folder."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
