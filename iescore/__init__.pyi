from .case.carriers import Carrier, NetworkModel, Settings
from .case.case import Case, Outage
from .case.checks import outage_faults
from .case.columns import column
from .case.components import Branch, Component, Fault, Node
from .case.loading import CaseLike, load
from .cli import terminal
from .cli.study import CaseArgument, SetOption, study_command
from .errors import InputError, Mistake, Place, PluginError, suggest
from .hooks import hookimpl
from .model.assembly import Model, assemble
from .model.compiler import Past
from .model.situation import Situation, forecast_of
from .results.combining import combined
from .results.notes import conflict_text, with_notes
from .solving.conflict import Limit
from .solving.relaxation import relax
from .solving.repair import Repair, worth
from .solving.physics import EXACT
from .model.block import Block
from .model.law import Argument, Cone, Floats, Law
from .model.laws import Disc, Exclusive, PositivePart, Square, RotatedCone, SignedSquare
from .model.program import (
    FLOW,
    RATING,
    Bools,
    Columns,
    Ints,
    Labelled,
    Matrix,
    Program,
    Resort,
    Rows,
    Uses,
    linear_forms,
)
from .model.service import Service, struck_by
from .registry import Registry
from .results.plan import result_of, settle, stacked
from .results.result import Result, check_destination, load_result
from .roles import Coordinator, Planner, UncertaintySet
from .solving.convex import Answer, Convex, Solver
from .solving.operation import Operation, operate
from .solving.options import DEFAULT_GAP, Options
from .solving.solve import Point, Solution, Solvers, relative_gap, solve
from .files import write_folder
from .solving.live import Live
from .workers import spread
from .solving.scaling import Scaled
from .solving.simplex import Simplex, with_epigraphs
from .results.words import listed, periods_text
from .case.records import read_records
from .solving.conditions import Conditions
from .solving.family import Family
from .solving.interrupt import interruptible
from .solving.integers import without_choice
from .solving.ranges import without_idle_rows

__all__ = [
    "Answer",
    "Argument",
    "Block",
    "Bools",
    "Branch",
    "Carrier",
    "Case",
    "CaseArgument",
    "CaseLike",
    "Columns",
    "Component",
    "Conditions",
    "Cone",
    "Convex",
    "Coordinator",
    "DEFAULT_GAP",
    "Disc",
    "EXACT",
    "Exclusive",
    "FLOW",
    "Family",
    "Fault",
    "Floats",
    "InputError",
    "Ints",
    "Labelled",
    "Law",
    "Limit",
    "Live",
    "Matrix",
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
    "PositivePart",
    "Program",
    "RATING",
    "Registry",
    "Repair",
    "Resort",
    "Result",
    "RotatedCone",
    "Rows",
    "Scaled",
    "Service",
    "SetOption",
    "Settings",
    "SignedSquare",
    "Simplex",
    "Situation",
    "Solution",
    "Solver",
    "Solvers",
    "Square",
    "UncertaintySet",
    "Uses",
    "assemble",
    "check_destination",
    "column",
    "combined",
    "conflict_text",
    "forecast_of",
    "hookimpl",
    "interruptible",
    "linear_forms",
    "listed",
    "load",
    "load_result",
    "operate",
    "outage_faults",
    "periods_text",
    "read_records",
    "relative_gap",
    "relax",
    "result_of",
    "settle",
    "solve",
    "spread",
    "stacked",
    "struck_by",
    "study_command",
    "suggest",
    "terminal",
    "with_epigraphs",
    "with_notes",
    "without_choice",
    "without_idle_rows",
    "worth",
    "write_folder",
]
