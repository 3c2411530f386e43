"""`ies report`."""

from pathlib import Path
from typing import Annotated

import typer

import iescore as ies


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What a study's --out wrote.")],
) -> None:
    """Write report.html again, from saved results."""
    result = ies.load_result(folder)
    if not folder.is_dir():
        raise ies.InputError.at(
            folder, "is a workbook, which has no report", "Give a folder to --out."
        )
    ies.write_folder(folder, {"report.html": result.plot.html()})
    ies.terminal.show(ies.terminal.text(f"Wrote {folder / 'report.html'}."))
