from .case.carriers import Carrier, NetworkModel, Settings
from .case.case import Case, Outage
from .case.checks import outage_faults
from .case.columns import column
from .case.components import Branch, Component, Fault, Node
from .case.loading import CaseLike, load
from .cli import terminal
from .cli.study import study_command
from .errors import InputError, Mistake, Place, PluginError, suggest
from .files import write_folder
from .hooks import hookimpl
from .model.assembly import Model, Situation, assemble
from .model.block import Block
from .model.law import Argument, Cone, Floats, Law
from .model.laws import Disc, Exclusive, RotatedCone, SignedSquare
from .model.program import Program, Resort
from .model.service import struck_by
from .registry import Registry
from .results.plan import result_of
from .results.result import Result, load_result
from .roles import Coordinator, UncertaintySet
from .solving.convex import Answer, Convex, Solver
from .solving.operation import Operation, operate
from .solving.options import DEFAULT_GAP, Options
from .solving.solve import Solvers

__all__ = [
    "DEFAULT_GAP",
    "Answer",
    "Argument",
    "Block",
    "Branch",
    "Carrier",
    "Case",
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
    "Law",
    "Mistake",
    "Model",
    "NetworkModel",
    "Node",
    "Operation",
    "Options",
    "Outage",
    "Place",
    "PluginError",
    "Program",
    "Registry",
    "Resort",
    "Result",
    "RotatedCone",
    "Settings",
    "SignedSquare",
    "Situation",
    "Solver",
    "Solvers",
    "UncertaintySet",
    "assemble",
    "column",
    "hookimpl",
    "load",
    "load_result",
    "operate",
    "outage_faults",
    "result_of",
    "struck_by",
    "study_command",
    "suggest",
    "terminal",
    "write_folder",
]
