"""The exact model of a dispatch, given to Ipopt from a flat start: CASE EVENT

The model and its scaling are iescore's, so this runs in iescore's environment.
"""

import json
import sys

import numpy as np

import iescore as ies
from ies_dispatch import situation_of
from iescore.solving.nonlinear import Nonlinear

case = ies.load(sys.argv[1])
situation = situation_of(case, sys.argv[2], ())
program = ies.assemble(case, situation.periods).program.committed()
struck = ies.struck_by(program, situation.failures(case))
program = program.gated(ies.Service.after(program, struck).out)
lower, upper = program.columns.lower, program.columns.upper
bounded = np.isfinite(upper - lower)
start = np.clip((np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2, lower, upper)
answer = Nonlinear(program, start).solve(ies.Options(), max_iter=3000)
point = ies.Point.of(program, answer) if answer.status == "optimal" else None
print(json.dumps({"objective": point and point.cost, "residual": point and point.physics.residual}))
