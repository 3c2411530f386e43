from .commitment import Commitment, Scheduler, Terms, guarded_carriers, scheduler_for
from .day import Day
from .scheduling import schedule
from .settings import DispatchSettings, ScheduleSettings
from .study import dispatch

__all__ = [
    "Commitment",
    "Day",
    "DispatchSettings",
    "ScheduleSettings",
    "Scheduler",
    "Terms",
    "dispatch",
    "guarded_carriers",
    "schedule",
    "scheduler_for",
]
