from __future__ import annotations

import iescore as ies


class Central(ies.Coordinator):
    """One planner sees everything, and trades are settled at its nodal prices."""

    name = "central"

    def planner(self, case: ies.Case, options: ies.Options) -> ies.Planner:
        if any(node.stands_in for node in case.of(ies.Node)):
            problem = "is one part of a split case, so nobody can plan it centrally"
            mend = "Run the platform's folder with --coordinator admm and --remote."
            raise ies.InputError.at(case.name, problem, mend)
        return _Planner(case, options)


class _Planner(ies.Planner):
    def __init__(self, case: ies.Case, options: ies.Options) -> None:
        self._case = case
        self._solvers = ies.Solvers(case.registry, options)
        self._past: ies.Past = {}

    def plan(self, situation: ies.Situation) -> ies.Result:
        if situation.commit:
            from ies_dispatch.scheduling import schedule_centrally

            result = schedule_centrally(self._case, situation, self._solvers.options)
            return result.with_details(rounds=1, converged=result.status != "limit")
        case, keep = situation.expected_case(self._case), situation.keep
        self._solvers.options.progress("Building the model")
        model = ies.assemble(case, situation.periods, self._past)
        struck = ies.struck_by(model.program, situation.expected_failures(case))
        operation = ies.operate(
            model.program.committed(),
            struck,
            self._solvers,
            pressed=bool(keep),
            exhaustive=situation.last and not keep,
        )
        if keep and operation.solution.point is not None:
            self._past = model.past_after(operation.solution.point.values, keep)
        result = ies.result_of(model, operation, keep)
        return result.with_details(rounds=1, converged=result.status != "limit")
