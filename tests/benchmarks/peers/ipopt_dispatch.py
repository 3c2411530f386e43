"""The exact model of a dispatch, given to Ipopt from a flat start: CASE EVENT plain|tuned

The model is iescore's, so this runs in iescore's environment. `plain` leaves its variables in the
case's units, and Ipopt at its defaults; `tuned` has iescore's scaling and settings.
"""

import json
import sys

import attrs
import numpy as np

import iescore as ies
from ies_dispatch import situation_of
from iescore.solving.nonlinear import SETTINGS, Nonlinear

case = ies.load(sys.argv[1])
situation = situation_of(case, sys.argv[2], ())
program = ies.assemble(case, situation.periods).program.committed()
struck = ies.struck_by(program, situation.failures(case))
program = program.gated(ies.Service.after(program, struck).out)
lower, upper = program.columns.lower, program.columns.upper
bounded = np.isfinite(upper - lower)
start = np.clip((np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2, lower, upper)
given, settings = program, SETTINGS
if sys.argv[3] == "plain":
    given = attrs.evolve(program, columns=attrs.evolve(program.columns, scale=np.ones(len(start))))
    settings = {"print_level": 0, "sb": "yes"}
answer = Nonlinear(given, start).solve(ies.Options(), settings)
point = ies.Point.of(program, answer) if answer.status == "optimal" else None
print(json.dumps({"objective": point and point.cost, "residual": point and point.physics.residual}))
