from .case.carriers import Carrier, NetworkModel, Settings
from .case.case import Case, Outage
from .case.checks import outage_faults
from .case.columns import column
from .case.components import Branch, Component, Fault, Node
from .case.loading import CaseLike, load
from .cli import terminal
from .cli.study import CaseArgument, SetOption, study_command
from .errors import InputError, Mistake, Place, PluginError, suggest
from .files import write_folder
from .hooks import hookimpl
from .model.assembly import Model, assemble
from .model.block import Block
from .model.compiler import Past
from .model.law import Argument, Cone, Floats, Law
from .model.laws import Disc, Exclusive, RotatedCone, SignedSquare
from .model.program import FLOW, Bools, Ints, Program, Resort
from .model.service import Service, struck_by
from .model.situation import Situation, forecast_of
from .registry import Registry
from .results.combining import combined
from .results.notes import with_notes
from .results.plan import result_of, settle, stacked
from .results.result import Result, check_destination, load_result
from .roles import Coordinator, Planner, UncertaintySet
from .solving.convex import Answer, Convex, Solver
from .solving.operation import Operation, operate
from .solving.options import DEFAULT_GAP, Options
from .solving.physics import EXACT
from .solving.relaxation import relax
from .solving.repair import Repair, worth
from .solving.solve import Point, Solution, Solvers, relative_gap

__all__ = [
    "DEFAULT_GAP",
    "EXACT",
    "FLOW",
    "Answer",
    "Argument",
    "Block",
    "Bools",
    "Branch",
    "Carrier",
    "Case",
    "CaseArgument",
    "CaseLike",
    "Component",
    "Cone",
    "Convex",
    "Coordinator",
    "Disc",
    "Exclusive",
    "Fault",
    "Floats",
    "InputError",
    "Ints",
    "Law",
    "Mistake",
    "Model",
    "NetworkModel",
    "Node",
    "Operation",
    "Options",
    "Outage",
    "Past",
    "Place",
    "Planner",
    "PluginError",
    "Point",
    "Program",
    "Registry",
    "Repair",
    "Resort",
    "Result",
    "RotatedCone",
    "Service",
    "SetOption",
    "Settings",
    "SignedSquare",
    "Situation",
    "Solution",
    "Solver",
    "Solvers",
    "UncertaintySet",
    "assemble",
    "check_destination",
    "column",
    "combined",
    "forecast_of",
    "hookimpl",
    "load",
    "load_result",
    "operate",
    "outage_faults",
    "relative_gap",
    "relax",
    "result_of",
    "settle",
    "stacked",
    "struck_by",
    "study_command",
    "suggest",
    "terminal",
    "with_notes",
    "worth",
    "write_folder",
]
