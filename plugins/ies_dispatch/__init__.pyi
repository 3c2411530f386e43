from .command import UncertaintyOption, worst_case_lines
from .commitment import Commitment, Scheduler, Terms, guarded_carriers, scheduler_for
from .day import Day, day_tables
from .outages import Outages, situation_of
from .scheduling import schedule
from .settings import DispatchSettings, ScheduleSettings
from .study import dispatch

__all__ = [
    "Commitment",
    "Day",
    "DispatchSettings",
    "Outages",
    "ScheduleSettings",
    "Scheduler",
    "Terms",
    "UncertaintyOption",
    "day_tables",
    "dispatch",
    "guarded_carriers",
    "schedule",
    "scheduler_for",
    "situation_of",
    "worst_case_lines",
]
