"""A whole integer program with a big M. A solver's solutions are welcome, but its bound alone proves nothing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smps_adaptive.backends.checked import CheckedSolver, Solvers
from smps_adaptive.backends.protocol import Hooks, Outcome, Rows, Solution
from smps_adaptive.backends.proven_tree import ProvenTree
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.stopping import Stopped

PROOF_NODES, _MOST_WORK = 3000, 3e7  # Of our own tree, in all and times the nonzeros: a few seconds.
_USUAL_TOLERANCE = 1e-6


def solve_with_big_m(
    solver: CheckedSolver, switches: Integers, solvers: Solvers, hooks: Hooks, nodes: int = PROOF_NODES
) -> Solution:
    """Our own tree proves the optimum if it soon can. If not, the bound is the lower of two solvers' bounds.

    The solution has whole integers. If the solvers do not agree, its bound is well below its objective.
    """
    program, open_solvers = solver.program, replace(solvers, name="highs")
    other = solver if solvers.name == open_solvers.name else open_solvers.load(program)
    best, first = _BestSolution(other, hooks.improved, hooks.bounded), Solution(Outcome.FAILED)
    if hooks.bounded and solvers.stopper.time_limit < np.inf:  # The search may use it up, and leave no proven bound.
        with suppress(SolverError):
            hooks.bounded(solvers.load(program.relaxed()).solve().bound)
    with suppress(SolverError):
        first = solver.made_integral(solver.solve(replace(hooks, bounded=None)))
    if first.outcome == Outcome.UNBOUNDED and solver.is_unbounded():
        return first
    if first.outcome == Outcome.OPTIMAL:
        best.consider(first.values)
    own = ProvenTree(program, switches, solvers, best).search(min(nodes, _MOST_WORK / program.matrix.nnz))
    bound = np.inf if own.outcome == Outcome.INFEASIBLE else own.bound
    if own.outcome == Outcome.FAILED:
        best.stop_reporting()  # The bounds of the next search are not proven.
        second = other.search(best, _USUAL_TOLERANCE)  # The tree that takes cuts is SCIP's.
        claims = [np.inf if one.outcome == Outcome.INFEASIBLE else one.bound for one in (first, second)]
        if claims[0] > best.solution.objective + solvers.gap * abs(best.solution.objective):
            claims[0] = -np.inf  # It is refuted, which leaves one solver's word.
        bound = max(bound, min(claims))
    if best.solution.outcome == Outcome.OPTIMAL:
        return replace(best.solution, bound=min(bound, best.solution.objective))
    if bound < np.inf:
        raise Stopped("stalled")
    return Solution(Outcome.INFEASIBLE)


class _BestSolution:
    """The `LazyCuts` of a program that lacks no row. Each candidate is solved again with its integers fixed."""

    costly_candidates = False

    def __init__(
        self,
        solver: CheckedSolver,
        improved: Callable[[Floats, float], None] | None,
        report_bound: Callable[[float], None] | None,
    ) -> None:
        self._solver, self._improved, self._report_bound = solver, improved, report_bound
        self.solution = Solution(Outcome.INFEASIBLE)

    def stop_reporting(self) -> None:
        self._report_bound = None

    def at_integers(self, values: Floats) -> Rows | None:
        self.consider(values)
        return None

    def at_fractions(self, values: Floats, depth: int, round_: int) -> Rows | None:
        return None

    def consider(self, values: Floats) -> None:
        program, candidates = self._solver.program, [values]
        with suppress(SolverError):
            candidates.insert(0, self._solver.with_integers_fixed(values).values)
        rounded = (program.rounded(one) for one in candidates if len(one))
        whole = next((one for one in rounded if program.allows(one, closely=True)), None)
        if whole is not None and (objective := program.objective(whole)) < self.solution.objective:
            self.solution = Solution(Outcome.OPTIMAL, objective, values=whole)
            if self._improved:
                self._improved(whole, objective)

    def better_than(self, objective: float) -> Floats | None:
        values = self.solution.values
        return values if len(values) and self._solver.program.objective(values) < objective else None

    def bounded(self, bound: float, nodes: int) -> None:
        if self._report_bound:
            self._report_bound(min(bound, self.solution.objective))
