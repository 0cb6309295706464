"""Gurobi. It has no ranged rows, so each becomes an equation with a hidden slack column."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csr_array

from smps_adaptive.backends.gurobi_environment import own_environment
from smps_adaptive.backends.protocol import Approach, Basis, Hooks, LazyCuts, Outcome, Settings, Solution, most_pivots
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.stopping import Stopper

_OUTCOMES = {
    GRB.OPTIMAL: Outcome.OPTIMAL,
    GRB.INFEASIBLE: Outcome.INFEASIBLE,
    GRB.UNBOUNDED: Outcome.INFEASIBLE_OR_UNBOUNDED,
    GRB.INF_OR_UNBD: Outcome.INFEASIBLE_OR_UNBOUNDED,
    GRB.TIME_LIMIT: Outcome.STOPPED,
    GRB.INTERRUPTED: Outcome.STOPPED,
}


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError("the model is too large for your Gurobi licence; --solver highs has no limit") from None
        if error.errno == GRB.Error.NO_LICENSE:
            raise InputError(f"Gurobi has no valid licence ({error.message}); --solver highs needs none") from None
        raise SolverError(f"Gurobi says: {error.message}") from None


class Gurobi:
    def __init__(self, program: LinearProgram, settings: Settings, stopper: Stopper) -> None:
        self._settings, self._stopper = settings, stopper
        with _explained():
            environment = own_environment()
            environment.require_licence_for(max(program.matrix.shape))
            self._model, self._environment = gurobipy.Model(env=environment.handle), environment
        self._model.Params.Threads = settings.threads
        self._model.Params.MIPGap, self._model.Params.MIPGapAbs = settings.gap, settings.slack
        self._model.Params.NodeLimit = settings.nodes
        self._model.Params.Cutoff = settings.cutoff
        self._model.Params.Cuts = 0 if settings.careful else -1
        self._model.ObjCon = program.constant
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._is_upper = np.empty(0, dtype=bool)  # A row keeps its sense, also while an infinite limit frees it.
        self._slacks: list[tuple[Any, Any]] = []  # Each ranged row, and its hidden column.
        self._approach: Approach | None = None
        self._lazy: LazyCuts | None = None
        self.add_columns(program.cost, program.lower, program.upper)
        self.add_rows(program.matrix, program.row_lower, program.row_upper)
        self.set_integer(program.integer)

    def __del__(self) -> None:
        if hasattr(self, "_model"):
            self._model.dispose()  # Before its environment, which is free to go only then.

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        self._columns += self._model.addMVar(len(cost), lb=lower, ub=upper, obj=cost).tolist()

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        if not len(lower):
            return
        sense = np.where(np.isinf(lower), "<", np.where(np.isinf(upper), ">", "="))
        with _explained():
            columns = gurobipy.MVar.fromlist(self._columns[: matrix.shape[1]])
            rows = self._model.addMConstr(matrix, columns, sense, np.where(sense == "<", upper, lower)).tolist()
            for row in np.flatnonzero((sense == "=") & (lower < upper)):
                slack = self._model.addVar(ub=upper[row] - lower[row], column=gurobipy.Column([-1.0], [rows[row]]))
                self._slacks.append((rows[row], slack))
        self._rows += rows
        self._is_upper = np.append(self._is_upper, sense == "<")

    def delete_rows(self, rows: Integers) -> None:
        self._model.update()
        self._model.remove([self._rows.pop(row) for row in rows[::-1]])
        self._is_upper = np.delete(self._is_upper, rows)

    def move_rows(self, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("RHS", self._rows, np.where(self._is_upper, upper, lower).tolist())

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._assign("LB", columns, lower.tolist())
        self._assign("UB", columns, upper.tolist())

    def set_costs(self, columns: Integers, cost: Floats) -> None:
        self._assign("Obj", columns, cost.tolist())

    def set_coefficients(self, rows: Integers, columns: Integers, values: Floats) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._model.chgCoeff(self._rows[row], self._columns[column], value)

    def set_integer(self, integer: Flags) -> None:
        self._integer, self._approach = bool(integer.any()), None
        self._assign("VType", np.arange(len(integer)), np.where(integer, "I", "C").tolist())

    def solve(self, approach: Approach, hooks: Hooks | None = None) -> Solution:
        model = self._model
        self._choose(approach)
        model.Params.TimeLimit = self._stopper.allowance
        # In a search the limit would be for all nodes together.
        model.Params.IterationLimit = np.inf if self._integer else most_pivots(len(self._rows), len(self._columns))
        with _explained():
            if hooks:
                self._optimize_with(hooks)
            else:
                model.optimize()
            outcome = _OUTCOMES.get(model.Status, Outcome.FAILED)
            if outcome != Outcome.OPTIMAL:
                return Solution(outcome, detail=f"Gurobi ended with status {model.Status}")
            objective, values = model.ObjVal, np.array(model.getAttr("X", self._columns))
            if model.IsMIP:
                return Solution(outcome, objective, min(objective, model.ObjBound), values)
            duals, reduced_costs = model.getAttr("Pi", self._rows), model.getAttr("RC", self._columns)
            return Solution(
                outcome,
                objective,
                objective,
                values,
                np.array(duals),
                np.array(reduced_costs),
                pivots=int(model.IterCount),
            )

    def basis(self) -> Basis | None:
        model = self._model
        try:
            own = model.getAttr("VBasis", model.getVars()), model.getAttr("CBasis", self._rows)
        except gurobipy.GurobiError:
            return None
        rows = np.array(own[1]) == GRB.BASIC
        for row, slack in self._slacks:
            rows[row.index] |= slack.VBasis == GRB.BASIC
        return Basis(np.append(np.array(model.getAttr("VBasis", self._columns)) == GRB.BASIC, rows), own)

    def start_from(self, basis: Basis) -> None:
        model = self._model
        model.update()
        model.setAttr("VBasis", model.getVars(), basis.own[0])
        model.setAttr("CBasis", self._rows, basis.own[1])

    @classmethod
    def search(cls, program: LinearProgram, settings: Settings, stopper: Stopper, lazy: LazyCuts) -> Solution:
        known = lazy.better_than(settings.cutoff)
        cutoff = settings.cutoff if known is None else program.objective(known)
        tree = cls(program, replace(settings, cutoff=cutoff), stopper)
        tree._lazy = lazy
        # We cannot branch for it where an integer slips under a big M.
        tree._model.Params.IntFeasTol, tree._model.Params.IntegralityFocus = 1e-9, 1
        solution = tree.solve(Approach.WARM, Hooks())
        if known is not None and tree._model.Status in (GRB.CUTOFF, GRB.INFEASIBLE):
            return Solution(Outcome.OPTIMAL, cutoff, cutoff - settings.gap * abs(cutoff))
        is_infeasible = solution.outcome == Outcome.INFEASIBLE_OR_UNBOUNDED  # Its relaxation was bounded.
        return Solution(Outcome.INFEASIBLE) if is_infeasible else solution

    def _assign(self, attribute: str, columns: Integers, values: list[Any]) -> None:
        self._model.setAttr(attribute, [self._columns[column] for column in columns], values)

    def _choose(self, approach: Approach) -> None:
        warm, parameters = approach == Approach.WARM, self._model.Params
        if not warm:
            self._model.reset()
        if approach != self._approach:
            self._approach = approach
            parameters.FeasibilityTol = parameters.OptimalityTol = self._settings.tolerance if warm else 1e-7
            careful = self._settings.careful
            parameters.NumericFocus = 0 if warm and not careful else 2
            parameters.Presolve = (
                0 if approach in (Approach.WARM if careful else Approach.FRESH, Approach.PRIMAL) else -1
            )
            # 4 races the algorithms, as the default does, but gives the same answer every time.
            usual = 1 if self._settings.repeated else 4
            parameters.Method = {Approach.PRIMAL: 0, Approach.INTERIOR: 2}.get(approach, usual)

    def _optimize_with(self, hooks: Hooks) -> None:
        # The model keeps its callback. So that lets go of us afterwards, or the environment would outlive the solve.
        raised: list[BaseException] = []
        listeners = [partial(self._listen, hooks, raised)]
        if hooks.start is not None:
            self._assign("Start", np.arange(len(hooks.start)), hooks.start.tolist())
        self._model.Params.LazyConstraints = int(self._lazy is not None)
        try:
            self._model.optimize(lambda _, where: listeners[0](where))
        finally:
            listeners.clear()
        if raised:
            raise raised.pop()
        if self._lazy:
            # A candidate may have gone by unchecked while the search wound down.
            self._stopper.check()

    def _listen(self, hooks: Hooks, raised: list[BaseException], where: int) -> None:
        try:
            if raised or self._stopper.reason:
                self._model.terminate()
            elif where == GRB.Callback.MIP and abs(bound := self._model.cbGet(GRB.Callback.MIP_OBJBND)) < GRB.INFINITY:
                if self._lazy:
                    self._lazy.bounded(bound, int(self._model.cbGet(GRB.Callback.MIP_NODCNT)))
                elif hooks.bounded:
                    hooks.bounded(bound)
            elif where == GRB.Callback.MIPSOL:
                self._candidate(hooks)
        except BaseException as error:  # Gurobi would print it and carry on without the cut.
            raised.append(error)
            self._model.terminate()

    def _candidate(self, hooks: Hooks) -> None:
        values = np.array(self._model.cbGetSolution(self._columns))
        if self._lazy and (rows := self._lazy.at_integers(values)):
            matrix, lower = rows.matrix, rows.lower
            for start, stop, limit in zip(matrix.indptr[:-1], matrix.indptr[1:], lower, strict=True):
                columns = [self._columns[column] for column in matrix.indices[start:stop]]
                self._model.cbLazy(gurobipy.LinExpr(matrix.data[start:stop].tolist(), columns) >= limit)
        elif hooks.improved:
            hooks.improved(values, self._model.cbGet(GRB.Callback.MIPSOL_OBJ))
