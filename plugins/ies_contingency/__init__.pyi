from .budget import Budget, Candidates
from .response import Response
from .screening import screen
from .settings import ContingencySettings

__all__ = ["Budget", "Candidates", "ContingencySettings", "Response", "screen"]
