"""How hard to try."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import attrs

from iescore.errors import InputError, Mistake, Place
from iescore.solving.interrupt import was_interrupted

DEFAULT_GAP = 1e-3


def _silent(text: str, done: int | None = None, total: int | None = None) -> None:
    pass


@attrs.frozen(kw_only=True)
class Options:
    """What every study takes. The clock of `time_limit` starts when this is made."""

    time_limit: float | None = None
    gap: float = DEFAULT_GAP
    relaxed: bool = False
    jobs: int | None = None
    solver: str | None = None
    #: For finishing what has been found: neither the time limit nor Ctrl-C counts.
    patient: bool = False
    #: Told what is going on, and sometimes also how many steps of how many are done.
    progress: Callable[..., None] = attrs.field(default=_silent, eq=False)
    started: float = attrs.field(factory=time.monotonic, eq=False)

    def __attrs_post_init__(self) -> None:
        rules = (
            ("--time-limit", self.time_limit is None or self.time_limit >= 0, "0 seconds"),
            ("--gap", self.gap >= 0, "0, as a fraction: 0.001 is 0.1 %"),
            ("--jobs", self.jobs is None or self.jobs >= 1, "1"),
        )
        if broken := [(flag, least) for flag, holds, least in rules if not holds]:
            raise InputError(
                Mistake(Place(flag), "is out of range", f"It must be at least {least}.")
                for flag, least in broken
            )

    def for_workers(self) -> Options:
        """A copy that can be sent to another process."""
        return attrs.evolve(self, progress=_silent)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        if was_interrupted() and not self.patient:
            return 0.0
        return (
            math.inf if self.patient or self.time_limit is None else self.time_limit - self.elapsed
        )
