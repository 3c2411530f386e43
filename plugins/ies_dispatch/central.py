from __future__ import annotations

import iescore as ies


class Central(ies.Coordinator):
    """One planner sees everything, and trades are settled at its nodal prices."""

    name = "central"

    def coordinate(
        self, case: ies.Case, situation: ies.Situation, options: ies.Options
    ) -> ies.Result:
        solvers = ies.Solvers(case.registry, options)
        options.progress("Building the model")
        model = ies.assemble(case, situation.periods)
        struck = ies.struck_by(model.program, situation.outages)
        result = ies.result_of(model, ies.operate(model.program, struck, solvers))
        return result.with_details(rounds=1, converged=result.status != "limit")
