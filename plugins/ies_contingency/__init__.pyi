from .budget import Budget, BudgetLike, Candidates, OutageSet
from .commands import HubsOption, KOption, ScheduleOption, SelectorOption, outage_lines
from .contest import Contest, Selector, TimeUpError, Verdict
from .greedy import climb
from .plan import NoPlanError, ScheduleLike
from .response import Response
from .screening import screen
from .settings import ContingencySettings
from .worst_case import CAVEATS, contest_for, judged, response_to, verdict_of, worst

__all__ = [
    "CAVEATS",
    "Budget",
    "BudgetLike",
    "Candidates",
    "Contest",
    "ContingencySettings",
    "HubsOption",
    "KOption",
    "NoPlanError",
    "OutageSet",
    "Response",
    "ScheduleLike",
    "ScheduleOption",
    "Selector",
    "SelectorOption",
    "TimeUpError",
    "Verdict",
    "climb",
    "contest_for",
    "judged",
    "outage_lines",
    "response_to",
    "screen",
    "verdict_of",
    "worst",
]
