"""An operator's answers so far, so that a run that was cut short resumes where it stopped.

A coordinator is deterministic, so the same run asks the same questions. They are answered from here
until the record ends, and no coordinator needs to know.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import secrets
from pathlib import Path
from typing import Any


class Journal:
    """`edition` stands for the operator's data: a record made with other data is dropped.

    Without a `path`, or where it cannot be written, a run still works but cannot resume.
    """

    def __init__(self, path: Path | None, edition: str) -> None:
        self._path = path
        lines = self._read()
        if not lines or lines[0].get("edition") != edition or "run" not in lines[0]:
            lines = [{"edition": edition, "run": secrets.token_hex(8)}]
        self._lines, self._position, self._live = lines, 1, False
        self.run = str(lines[0]["run"])

    def recall(self, request: bytes) -> dict[str, Any] | None:
        if self._position < len(self._lines) and not self._live:
            entry = self._lines[self._position]
            if entry.get("request") == _digest(request):
                self._position += 1
                return dict(entry["reply"])
        return None

    def record(self, request: bytes, reply: dict[str, Any]) -> None:
        entry = {"request": _digest(request), "reply": reply}
        # The first live answer ends the old record, which may have gone another way from here.
        entries, mode = (
            ([entry], "a") if self._live else ([*self._lines[: self._position], entry], "w")
        )
        self._live = True
        if self._path is not None:
            with contextlib.suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                with self._path.open(mode, encoding="utf-8") as file:
                    file.writelines(json.dumps(line) + "\n" for line in entries)

    def discard(self) -> None:
        if self._path is not None:
            with contextlib.suppress(OSError):
                self._path.unlink(missing_ok=True)
                self._path.parent.rmdir()

    def _read(self) -> list[dict[str, Any]]:
        lines: list[dict[str, Any]] = []
        with contextlib.suppress(OSError, ValueError, TypeError):  # its last line may be cut short
            for line in self._path.read_bytes().splitlines() if self._path else ():
                lines.append(dict(json.loads(line)))
        return lines


def _digest(request: bytes) -> str:
    return hashlib.sha256(request).hexdigest()
