"""SCIP as a branch and cut that takes lazy cuts, which HiGHS does not. It solves nothing else."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term
from scipy.sparse import csr_array

from smps_adaptive.backends.integrality import column_sizes, slipping
from smps_adaptive.backends.protocol import Branching, LazyCuts, Outcome, Rows, Settings, Solution
from smps_adaptive.backends.scip_settings import configure
from smps_adaptive.errors import SolverError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats
from smps_adaptive.stopping import Stopper

_INFINITY = 1e20
_NOISE, _LEAST_SEEN = 1e-12, 2e-9  # What every solver takes for 0, and twice what SCIP does.
_BEFORE_ALL, _AFTER_ALL = 10**6, -(10**7)  # Priorities: cuts for the others to work on; and only what they all accept.
_OFTEN = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE


def search(
    program: LinearProgram, settings: Settings, stopper: Stopper, lazy: LazyCuts, branching: Branching | None = None
) -> Solution:
    """The solution has a bound and no values, as `lazy` has seen every candidate. At the node limit it is FAILED."""
    model = pyscipopt.Model()
    try:
        with _without_error_lines():
            return _Tree(model, program, settings, stopper, lazy, branching).search()
    finally:
        model.freeProb()


class _Tree:
    def __init__(
        self,
        model: Any,
        program: LinearProgram,
        settings: Settings,
        stopper: Stopper,
        lazy: LazyCuts,
        branching: Branching | None,
    ) -> None:
        self._model, self._program, self._stopper, self._lazy = model, program, stopper, lazy
        self._branching = branching
        self._transformed: list[Any] = []
        configure(model, settings, int(program.integer.sum()), lazy.costly_candidates)
        kinds = np.where(program.integer, np.where((program.lower == 0) & (program.upper == 1), "B", "I"), "C")
        columns = zip(
            kinds.tolist(), _finite(program.lower), _finite(program.upper), program.cost.tolist(), strict=True
        )
        self.columns = [model.addVar("", *column) for column in columns]
        model.addObjoffset(program.constant)
        self._load_rows(program)
        self._sizes = column_sizes(program)
        self._raised: list[BaseException] = []
        self._proposal: tuple[float, Floats] | None = None
        self._best = np.inf
        self._node, self._round, self._enforced = 0, 0, np.empty(0)
        model.includeConshdlr(_Handler(self), "lazy", "", _BEFORE_ALL, _AFTER_ALL, _AFTER_ALL, 1, needscons=False)
        model.includeHeur(_Heuristic(self), "priced", "", "p", _AFTER_ALL, timingmask=_OFTEN)

    def search(self) -> Solution:
        model = self._model
        model.setParam("limits/time", min(self._stopper.allowance, _INFINITY))
        try:
            model.optimizeNogil()
        except Exception as error:  # It has no class of its own.
            self._raised.append(SolverError(str(error)))
        if self._raised:
            del self._raised[1:]
            raise self._raised.pop()
        status = model.getStatus()
        if status == "infeasible":
            return Solution(Outcome.INFEASIBLE)
        if status in ("optimal", "gaplimit"):
            return Solution(Outcome.OPTIMAL, model.getPrimalbound(), model.getDualbound())
        outcome = Outcome.STOPPED if status == "timelimit" else Outcome.FAILED
        return Solution(outcome, model.getPrimalbound() if model.getNSols() else np.inf, detail=f"SCIP says: {status}")

    def guarded(self, work: Callable[[], Any], otherwise: Any) -> dict[str, Any]:
        """The result of a callback. SCIP would print an exception and fail, so it waits until the search has ended."""
        if not self._raised:
            try:
                self._stopper.check()
                return {"result": work()}
            except BaseException as error:
                self._raised.append(error)
        self._model.interruptSolve()
        return {"result": otherwise}

    def enforce(self) -> Any:
        """Accepting a point is always safe for the bound, as the master can only underestimate its objective."""
        values = self._values(None)
        rows = self._lazy.at_integers(values)
        is_new, self._enforced = not np.array_equal(values, self._enforced), values
        if self._add(rows, values) and is_new:
            return SCIP_RESULT.SEPARATED
        while (column := slipping(values, self._sizes, self._program.integer)) is not None:
            variable = self._model.getTransformedVar(self.columns[column])
            if variable.getLbLocal() < variable.getUbLocal():
                self._model.branchVarVal(variable, round(values[column]))
                return SCIP_RESULT.BRANCHED
            values = np.where(np.arange(len(values)) == column, np.round(values), values)
        return self._branch(self._branching, values) if self._branching else SCIP_RESULT.FEASIBLE

    def separate(self) -> Any:
        node = self._model.getNTotalNodes()
        self._node, self._round = node, self._round + 1 if node == self._node else 0
        values = self._values(None)
        rows = self._lazy.at_fractions(values, self._model.getDepth(), self._round)
        return SCIP_RESULT.SEPARATED if self._add(rows, values) else SCIP_RESULT.DIDNOTFIND

    def note(self, solution: Any) -> None:
        """No cut can be added while a heuristic's solution is checked. So the best waits, and all are turned down."""
        objective = self._model.getSolObjVal(solution)
        if objective < (self._proposal[0] if self._proposal else self._best):
            self._proposal = objective, self._values(solution)

    def exchange(self) -> Any:
        """Report the bound, have the waiting solution evaluated, and take in a better one."""
        model = self._model
        if (bound := model.getDualbound()) > -_INFINITY:
            self._lazy.bounded(bound, model.getNTotalNodes())
        if self._proposal:
            values, self._proposal = self._proposal[1], None
            self._lazy.consider(values)
        if (better := self._lazy.better_than(self._best)) is None:
            return SCIP_RESULT.DIDNOTFIND
        self._best, solution = self._program.objective(better), model.createOrigSol()
        for column, value in zip(self.columns, better.tolist(), strict=True):
            model.setSolVal(solution, column, value)
        model.addSol(solution)
        return SCIP_RESULT.FOUNDSOL

    def _branch(self, branching: Branching, values: Floats) -> Any:
        model = self._model
        columns = self._transformed = self._transformed or [model.getTransformedVar(one) for one in self.columns]
        ends = np.array([(columns[one].getLbLocal(), columns[one].getUbLocal()) for one in branching.columns]).T
        result = SCIP_RESULT.CUTOFF
        for child in branching.children(values, *np.where(np.abs(ends) < _INFINITY, ends, np.copysign(np.inf, ends))):
            changes = [(columns[one], lower, upper) for one, lower, upper in child]
            if all(lower <= one.getUbLocal() and upper >= one.getLbLocal() for one, lower, upper in changes):
                node, result = model.createChild(0.0, model.getLocalEstimate()), SCIP_RESULT.BRANCHED
                for column, lower, upper in changes:
                    if lower > column.getLbLocal():
                        model.chgVarLbNode(node, column, lower)
                    if upper < column.getUbLocal():
                        model.chgVarUbNode(node, column, upper)
        return result

    def _values(self, solution: Any) -> Floats:
        value = self._model.getSolVal
        return np.array([value(solution, column) for column in self.columns])

    def _add(self, rows: Rows | None, values: Floats) -> bool:
        """Say whether any of these rows cuts `values` off."""
        if rows is None:
            return False
        model, (matrix, factors) = self._model, _visible(rows.matrix)
        rows = Rows(matrix, factors * rows.lower)
        np.maximum.at(self._sizes, matrix.indices, np.abs(matrix.data))
        violated: Flags = rows.violations(values) > 2 * model.feastol()
        starts, data = matrix.indptr.tolist(), matrix.data.tolist()
        columns = [self.columns[column] for column in matrix.indices.tolist()]
        for start, stop, limit, forced in zip(starts, starts[1:], rows.lower.tolist(), violated.tolist(), strict=False):
            row = model.createEmptyRowUnspec("", limit, None, local=False, removable=True)
            model.cacheRowExtensions(row)
            for position in range(start, stop):
                model.addVarToRow(row, columns[position], data[position])
            model.flushRowExtensions(row)
            if forced:
                model.addCut(row, forcecut=True)
            model.addPoolCut(row)
            model.releaseRow(row)
        return bool(violated.any())

    def _load_rows(self, program: LinearProgram) -> None:
        terms, (matrix, factors) = [Term(column) for column in self.columns], _visible(program.matrix)
        lower, upper = _finite(factors * program.row_lower), _finite(factors * program.row_upper)
        starts = matrix.indptr.tolist()
        data = matrix.data.tolist()
        terms = [terms[at] for at in matrix.indices.tolist()]
        limits = zip(starts, starts[1:], lower, upper, strict=False)
        for start, stop, least, most in limits:
            expression = Expr(dict(zip(terms[start:stop], data[start:stop], strict=True)))
            self._model.addCons(ExprCons(expression, least, most), removable=least < most)


def _visible(matrix: csr_array) -> tuple[csr_array, Floats]:
    """The rows scaled up until SCIP no longer takes a coefficient for 0, and the factors."""
    sizes, factors = np.abs(matrix.data), np.ones(matrix.shape[0])
    if not (is_small := (sizes > _NOISE) & (sizes < _LEAST_SEEN)).any():
        return matrix, factors
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    np.maximum.at(factors, row[is_small], _LEAST_SEEN / sizes[is_small])
    return csr_array((matrix.data * factors[row], matrix.indices, matrix.indptr), matrix.shape), factors


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(pyscipopt.scip.__file__)


@contextmanager
def _without_error_lines() -> Iterator[None]:
    """SCIP prints its errors whatever a model's output is set to, and PySCIPOpt has no call for this one."""
    with ExitStack() as stack:
        with suppress(OSError, AttributeError):  # Windows does not find a function through the module that uses it.
            _library().SCIPmessageSetErrorPrinting(None, None)
            stack.callback(_library().SCIPmessageSetErrorPrintingDefault)
        yield


def _finite(limits: Floats) -> list[float]:
    return list(np.clip(limits, -_INFINITY, _INFINITY).tolist())


class _Handler(pyscipopt.Conshdlr):
    def __init__(self, tree: _Tree) -> None:
        self._tree = tree

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._tree.guarded(self._tree.enforce, SCIP_RESULT.CUTOFF)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._tree.guarded(self._tree.separate, SCIP_RESULT.DIDNOTRUN)

    def conscheck(self, _: Any, solution: Any, *__: Any) -> dict[str, Any]:
        self._tree.note(solution)
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, kind: Any, up: int, down: int) -> None:
        for column in self._tree.columns:
            self.model.addVarLocksType(self.model.getTransformedVar(column), kind, up + down, up + down)


class _Heuristic(pyscipopt.Heur):
    def __init__(self, tree: _Tree) -> None:
        self._tree = tree

    def heurexec(self, *_: Any) -> dict[str, Any]:
        return self._tree.guarded(self._tree.exchange, SCIP_RESULT.DIDNOTRUN)
