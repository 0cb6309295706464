"""HiGHS. Its callbacks can watch and interrupt a branch and bound, but not add cuts to it, so SCIP does that."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.protocol import (
    Approach,
    Basis,
    Hooks,
    LazyCuts,
    Outcome,
    Settings,
    Solution,
    most_pivots,
    most_seconds,
)
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.stopping import Stopper

_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: Outcome.OPTIMAL,
    _STATUS.kInfeasible: Outcome.INFEASIBLE,
    _STATUS.kUnbounded: Outcome.INFEASIBLE_OR_UNBOUNDED,
    _STATUS.kUnboundedOrInfeasible: Outcome.INFEASIBLE_OR_UNBOUNDED,
    _STATUS.kTimeLimit: Outcome.STOPPED,
    _STATUS.kInterrupt: Outcome.STOPPED,
}
_DEFAULT_TOLERANCE = 1e-7
_DEVEX = 1
_MOST_INTERIOR_STEPS = 1000  # As in Gurobi. A sound solve takes under a hundred.
_SMALL_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


class Highs:
    def __init__(self, program: LinearProgram, settings: Settings, stopper: Stopper) -> None:
        self._settings, self._stopper = settings, stopper
        self._highs = highspy.Highs()
        self._approach: Approach | None = None
        self._integer = False
        self._set(output_flag=False, threads=1, small_matrix_value=1e-12, large_matrix_value=1e20)
        self._set(mip_rel_gap=settings.gap, mip_abs_gap=settings.slack, mip_max_nodes=settings.nodes)
        self._set(objective_bound=settings.cutoff, ipm_iteration_limit=_MOST_INTERIOR_STEPS)
        if settings.repeated:
            self._set(**_SMALL_SEARCH)
        self.add_columns(program.cost, program.lower, program.upper)
        self.add_rows(program.matrix, program.row_lower, program.row_upper)
        self._highs.changeObjectiveOffset(program.constant)
        if program.integer.any():
            self.set_integer(program.integer)

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        starts, none = np.zeros(len(cost), dtype=np.int32), np.empty(0, dtype=np.int32)
        _accept(self._highs.addCols(len(cost), cost, lower, upper, 0, starts, none, np.empty(0)))

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        _accept(self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data))

    def delete_rows(self, rows: Integers) -> None:
        _accept(self._highs.deleteRows(len(rows), rows))

    def move_rows(self, lower: Floats, upper: Floats) -> None:
        _accept(self._highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper))

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        _accept(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Integers, cost: Floats) -> None:
        _accept(self._highs.changeColsCost(len(columns), columns, cost))

    def set_coefficients(self, rows: Integers, columns: Integers, values: Floats) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _accept(self._highs.changeCoeff(row, column, value))

    def set_integer(self, integer: Flags) -> None:
        self._integer, self._approach = bool(integer.any()), None
        _accept(self._highs.changeColsIntegrality(len(integer), np.arange(len(integer)), integer.astype(np.uint8)))

    def solve(self, approach: Approach, hooks: Hooks | None = None) -> Solution:
        highs = self._highs
        self._choose(approach)
        allowance = seconds = self._stopper.allowance
        if not self._integer:
            shape = highs.getNumRow(), highs.getNumCol()
            seconds = min(allowance, most_seconds(*shape, highs.getNumNz()))
            self._set(simplex_iteration_limit=most_pivots(*shape))
        # HiGHS holds a linear solve to the clock of all solves so far, and an integer one to its own.
        self._set(time_limit=seconds + (0.0 if self._integer else highs.getRunTime()))
        if hooks:
            self._subscribe(hooks)
            if hooks.start is not None:
                highs.setSolution(len(hooks.start), np.arange(len(hooks.start), dtype=np.int32), hooks.start)
        try:
            if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _STATUS.kNotset:
                # The caller has run HiGHS on this thread with more workers, and that number cannot change.
                self._set(threads=0)
                highs.run()
        finally:
            if hooks:
                highs.clearCallbacks()
        status = highs.getModelStatus()
        is_stuck = status == _STATUS.kTimeLimit and seconds < allowance
        outcome = Outcome.FAILED if is_stuck else _OUTCOMES.get(status, Outcome.FAILED)
        if outcome != Outcome.OPTIMAL:
            return Solution(outcome, detail=f"HiGHS says: {highs.modelStatusToString(status)}")
        found, objective = highs.getSolution(), highs.getObjectiveValue()
        values = np.array(found.col_value)
        if self._integer:
            return Solution(outcome, objective, min(objective, highs.getInfo().mip_dual_bound), values)
        duals, reduced_costs = np.array(found.row_dual), np.array(found.col_dual)
        _, pivots = highs.getInfoValue("simplex_iteration_count")
        return Solution(outcome, objective, objective, values, duals, reduced_costs, pivots=pivots)

    def basis(self) -> Basis | None:
        highs = self._highs
        # A matrix without entries needs no pivot, and HiGHS crashes if asked for its basic variables.
        if not (highs.getNumNz() and (own := highs.getBasis()).valid):
            return None
        status, numbers = highs.getBasicVariables()
        if status == highspy.HighsStatus.kError:
            return None
        basic = np.zeros(highs.getNumCol() + highs.getNumRow(), dtype=bool)
        basic[np.where(numbers >= 0, numbers, highs.getNumCol() - 1 - numbers)] = True
        return Basis(basic, own)

    def start_from(self, basis: Basis) -> None:
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)  # Steepest edge would first solve for every row's weight.
        self._highs.setBasis(basis.own)

    @classmethod
    def search(cls, program: LinearProgram, settings: Settings, stopper: Stopper, lazy: LazyCuts) -> Solution:
        from smps_adaptive.backends import scip  # Linear problems do not pay for its import.

        return scip.search(program, settings, stopper, lazy)

    def _choose(self, approach: Approach) -> None:
        # A search would first try to complete the last solution, and report that smaller search's bound as its own.
        if approach != Approach.WARM or self._integer:
            self._highs.clearSolver()
        if approach == self._approach:
            return
        self._approach = approach
        tolerance = self._settings.tolerance if approach == Approach.WARM else _DEFAULT_TOLERANCE
        presolve_first = not self._settings.careful if self._integer else not self._settings.repeated
        presolve = {Approach.WARM: presolve_first, Approach.FRESH: not presolve_first, Approach.PRIMAL: False}
        self._set(
            solver="ipm" if approach == Approach.INTERIOR and not self._integer else "choose",
            simplex_strategy=4 if approach == Approach.PRIMAL else 1,
            presolve="on" if presolve.get(approach, True) else "off",
            primal_feasibility_tolerance=tolerance,
            dual_feasibility_tolerance=tolerance,
            random_seed=int(self._settings.careful),
        )

    def _subscribe(self, hooks: Hooks) -> None:
        def poll(event: Any) -> None:
            event.interrupt(self._stopper.reason is not None)

        def searching(event: Any) -> None:
            poll(event)
            if hooks.bounded:
                hooks.bounded(event.data_out.mip_dual_bound)

        def improving(event: Any) -> None:
            if hooks.improved:
                hooks.improved(np.array(event.data_out.mip_solution), event.data_out.objective_function_value)

        if self._integer:
            self._highs.cbMipInterrupt.subscribe(searching)
            self._highs.cbMipImprovingSolution.subscribe(improving)
        else:
            self._highs.cbSimplexInterrupt.subscribe(poll)
            self._highs.cbIpmInterrupt.subscribe(poll)

    def _set(self, **options: float | str) -> None:
        for name, value in options.items():
            _accept(self._highs.setOptionValue(name, value))


def _accept(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient or bound is too large for it")
