"""An integer first stage, after the cuts of its relaxation.

Gurobi searches one tree and takes lazy cuts at its candidates. HiGHS's callbacks cannot add cuts. With HiGHS a
first stage of few integers is therefore searched in `tree.py`, and a larger one in rounds of the integer master.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.backends.protocol import Hooks, Outcome, Solution
from smps_adaptive.decomposition.clean_up import KeepAllCuts
from smps_adaptive.decomposition.master import Master, Trial
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.separation import Separator
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.decomposition.visits import Visits
from smps_adaptive.errors import SolverError
from smps_adaptive.model.types import Floats
from smps_adaptive.search.candidates import Candidates
from smps_adaptive.search.frontier import Frontier
from smps_adaptive.search.node_cuts import NodeCuts
from smps_adaptive.search.tree import Tree

MOST_TREE_INTEGERS = 100  # Past this, the solver's presolve, cuts and heuristics are worth starting anew each round.


def close_integer_gap(
    record: Record,
    separator: Separator,
    frontier: Frontier,
    clean_up: KeepAllCuts,
    node_cuts: NodeCuts,
    end_iteration: Callable[[], None],
) -> None:
    master, candidates = separator.master, Candidates(record.bounds, separator)
    ranges = (master.program.upper - master.program.lower)[master.program.integer]
    if not master.solver.takes_lazy_cuts and len(ranges) <= MOST_TREE_INTEGERS and np.isfinite(ranges).all():
        Tree(record, separator, candidates, frontier, clean_up, node_cuts, end_iteration).search()
        return
    master.solver.set_integer(master.program.integer)
    visits, stuck, claimed = Visits(), False, -np.inf
    while not record.bounds.closed:
        record.advance("solving the integer master")
        harvest: list[Trial] = []
        if master.solver.takes_lazy_cuts:
            solution = _search_with_lazy_cuts(record, master, candidates, end_iteration)
        else:
            solution, harvest = _search_one_round(record, master)
        if stuck:
            solution = master.solver.made_integral(solution)
        if solution.outcome == Outcome.INFEASIBLE:
            raise Infeasible
        if solution.outcome != Outcome.OPTIMAL:
            raise SolverError("the integer master is unbounded, though its relaxation was not")
        record.bounds.raise_lower(claimed := max(claimed, solution.bound))
        best = candidates.rounded(master.trial(solution.values, solution.objective))
        is_new = visits.is_new(best, separator.second_stage.cells)
        stuck |= not is_new
        if not record.bounds.closed and not (candidates.cut_by_relaxation(best) and is_new):
            candidates.cut_by_integers(best)
        for trial in map(candidates.rounded, harvest):
            if trial.value < record.bounds.upper and not np.array_equal(trial.point, best.point):
                candidates.cut_by_relaxation(Trial(trial.point))
        if record.bounds.closed:
            record.advance("confirming the bound")
            master.solver.confirm(claimed)  # The master has only gained rows, so every round's bound holds for it.
        end_iteration()


def _search_one_round(record: Record, master: Master) -> tuple[Solution, list[Trial]]:
    """Solve the integer master as it is, and keep every improving solution on the way."""
    harvest: list[Trial] = []

    def keep(values: Floats, objective: float) -> None:
        harvest.append(master.trial(values, objective))

    return master.solve(hooks=Hooks(improved=keep, bounded=record.bounds.raise_lower)), harvest


def _search_with_lazy_cuts(
    record: Record, master: Master, candidates: Candidates, end_iteration: Callable[[], None]
) -> Solution:
    with master.holding_cuts() as held:

        def separate(values: Floats) -> tuple[csr_array, Floats]:
            known = len(held)
            candidates.cut(candidates.rounded(master.trial(values, -np.inf)))
            end_iteration()
            rows = sparse.vstack([csr_array((0, len(values))), *(rows for rows, _ in held[known:])], format="csr")
            return rows, np.concatenate([[], *(lower for _, lower in held[known:])])

        return master.solve(hooks=Hooks(bounded=record.bounds.raise_lower, separate=separate))
