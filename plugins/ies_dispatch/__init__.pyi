from .day import Day
from .scheduling import schedule
from .settings import DispatchSettings, ScheduleSettings
from .study import dispatch

__all__ = ["Day", "DispatchSettings", "ScheduleSettings", "dispatch", "schedule"]
