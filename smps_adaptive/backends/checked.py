"""A solver whose claims are checked against our own copy of its program. Every lower bound comes through here."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.backends.duality import with_proven_bound
from smps_adaptive.backends.integrality import column_sizes
from smps_adaptive.backends.protocol import Approach, Branching, Hooks, LazyCuts, Outcome, Settings, Solution
from smps_adaptive.backends.rays import has_descending_ray
from smps_adaptive.backends.solver import Solver, backend_class
from smps_adaptive.errors import SolverError
from smps_adaptive.machine import usable_cores
from smps_adaptive.model.big_m import without_big_terms
from smps_adaptive.model.program import LinearProgram, stacked
from smps_adaptive.model.types import Flags, Floats, Integers
from smps_adaptive.stopping import Contender, Stopped, Stopper

_LEAST_SHORTFALL = 1e-9  # Of the objective. Another algorithm would not bring a bound any nearer.
_SECOND_SEARCH_NODES = 1000  # Presolve and cuts go wrong at the root, and what they cut off is then soon found.
_SECOND_SEARCH_WORK = 2_000_000  # Nodes times nonzeros: a small part of any search that has gathered so many cuts.
# Without presolve those nodes can outlast the whole first search, so they get only a part of a long one's time.
_SECOND_SEARCH_SHARE, _LEAST_SECOND_SEARCH_SECONDS = 0.15, 10.0
_FIRST_SOLUTION_NODES = 200  # A solution that takes longer to find is not an easy one.
_REFUTING = 1e-6  # Of the bound. Tolerances explain a solution that is less far below it.


class Refuted(SolverError):
    """A bound that was claimed is shown to be false."""


class CheckedSolver:
    """`program` is always what the solver holds."""

    def __init__(self, name: str, program: LinearProgram, settings: Settings, stopper: Stopper) -> None:
        self._name, self._settings, self._stopper = name, settings, stopper
        self._solver, self.program = Solver(name, program, settings, stopper), program
        self._search_seconds = 0.0

    def add_free_columns(self, count: int) -> None:
        old, cost, upper = self.program, np.zeros(count), np.full(count, np.inf)
        self._solver.add_columns(cost, -upper, upper)
        rows, columns = old.matrix.shape
        self.program = replace(
            old,
            cost=np.append(old.cost, cost),
            lower=np.append(old.lower, -upper),
            upper=np.append(old.upper, upper),
            integer=np.pad(old.integer, (0, count)),
            matrix=csr_array((old.matrix.data, old.matrix.indices, old.matrix.indptr), (rows, columns + count)),
        )

    def add_rows(self, rows: csr_array, lower: Floats, upper: Floats) -> None:
        self._solver.backend.add_rows(rows, lower, upper)
        old = self.program
        lower, upper = np.append(old.row_lower, lower), np.append(old.row_upper, upper)
        self.program = replace(old, matrix=stacked([old.matrix, rows]), row_lower=lower, row_upper=upper)

    def delete_rows(self, doomed: Flags) -> None:
        self._solver.backend.delete_rows(np.flatnonzero(doomed))
        old, kept = self.program, ~doomed
        self.program = replace(
            old, matrix=old.matrix[kept], row_lower=old.row_lower[kept], row_upper=old.row_upper[kept]
        )

    def move_rows(self, lower: Floats, upper: Floats) -> None:
        self._solver.backend.move_rows(lower, upper)
        self.program = replace(self.program, row_lower=lower, row_upper=upper)

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._solver.backend.set_bounds(columns, lower, upper)
        self.program = self.program.with_bounds(columns, lower, upper)

    def set_costs(self, columns: Integers, cost: Floats) -> None:
        self._solver.set_costs(columns, cost)
        self.program = replace(self.program, cost=self.program.cost.copy())
        self.program.cost[columns] = cost

    def set_integer(self, integer: Flags) -> None:
        """Say which of the first columns are integer."""
        self._solver.backend.set_integer(integer)
        self.program = replace(self.program, integer=np.pad(integer, (0, len(self.program.cost) - len(integer))))

    def suggest(self) -> Solution:
        """A quick solve whose answer is only a point to try: it has no bound, and its verdict is not confirmed."""
        return replace(self._solver.solve(), bound=-np.inf)

    def solve(self, hooks: Hooks | None = None, *, fresh: bool = False) -> Solution:
        """A linear program's bound is proven by its duals. A search's is the solver's word, until `confirm`."""
        best, approaches = None, list(Approach)[fresh:]
        if self.program.integer.any():
            began = self._stopper.elapsed
            solution = self._solver.solve(hooks, confirm=True, first=approaches[0])
            self._search_seconds = self._stopper.elapsed - began
            return solution
        for approach in approaches:
            try:
                solution = self._solver.solve(hooks, confirm=True, first=approach)
            except SolverError:
                if best is None:
                    raise
                break
            if solution.outcome != Outcome.OPTIMAL:
                return best or solution
            solution = with_proven_bound(self.program, solution)
            best = solution if best is None or solution.bound > best.bound else best
            if self._is_proven(solution):
                return solution
        assert best is not None
        return best

    def solve_by_interior(self, hooks: Hooks) -> Solution | None:
        """A linear program's proven optimum by the solver's interior point method, or None."""
        solution = self._solver.backend.solve(Approach.INTERIOR, hooks)
        if solution.outcome != Outcome.OPTIMAL:
            self._stopper.check()
            return None
        return solution if self._is_proven(solution := with_proven_bound(self.program, solution)) else None

    def _is_proven(self, solution: Solution) -> bool:
        allowed = max(self._settings.gap / 4, _LEAST_SHORTFALL) * max(abs(solution.objective), 1.0)
        return solution.objective - solution.bound <= allowed

    def search(
        self,
        lazy: LazyCuts,
        tolerance: float,
        *,
        confirming: int | None = None,
        own: tuple[LinearProgram, Branching] | None = None,
    ) -> Solution:
        """Branch and cut; or a second search with other settings and `confirming` nodes at most, for `lazy` to judge.

        `own` is the program with further columns, and our branching on them. Only SCIP takes that.
        """
        settings = replace(self._settings, tolerance=tolerance)
        if confirming is not None:
            nodes = min(confirming, _SECOND_SEARCH_NODES, _SECOND_SEARCH_WORK // (1 + self.program.matrix.nnz) + 1)
            settings = replace(settings, careful=not settings.careful, nodes=nodes)
        if own:
            from smps_adaptive.backends import scip  # Linear problems do not pay for its import.

            solution = scip.search(own[0], settings, self._stopper, lazy, own[1])
        else:
            solution = backend_class(self._name).search(self.program, settings, self._stopper, lazy)
        if solution.outcome == Outcome.STOPPED:
            raise Stopped(self._stopper.reason or "time_limit")
        return solution

    def is_unbounded(self) -> bool:
        """Whether a ray bears out the solver's word that the program is."""
        return has_descending_ray(self._name, self.program, self._stopper)

    def made_integral(self, solution: Solution) -> Solution:
        if not self.program.integer.any():
            return solution
        return self._solver.made_integral(self.program, column_sizes(self.program), solution, Hooks())

    def with_integers_fixed(self, values: Floats) -> Solution:
        """The best solution with these integers rounded. One that is off by the tolerance may open a big-M row."""
        rest, big = without_big_terms(self.program, np.flatnonzero(self.program.integer))
        columns, whole = np.flatnonzero(rest.integer), rest.rounded(values)
        least, most = big.extremes(whole, whole, len(rest.row_lower))
        fixed = replace(rest.relaxed(), row_lower=rest.row_lower - most, row_upper=rest.row_upper - least)
        fixed = fixed.with_bounds(columns, whole[columns], whole[columns])
        solver = Solver(self._name, fixed, replace(self._settings, repeated=False), self._stopper)
        return solver.solve(Hooks(), confirm=True)

    def confirm(self, bound: float) -> None:
        """Search again with other settings, and raise `Refuted` if that finds a solution below `bound`."""
        cutoff, found = bound - _REFUTING * max(abs(bound), 1.0), []
        settings = replace(
            self._settings, careful=not self._settings.careful, cutoff=cutoff, nodes=_SECOND_SEARCH_NODES
        )
        hooks = Hooks(improved=lambda values, objective: found.append((values, objective)))
        seconds = max(_SECOND_SEARCH_SHARE * self._search_seconds, _LEAST_SECOND_SEARCH_SECONDS)
        stopper = Contender(self._stopper)
        stopper.time_limit = min(stopper.time_limit, stopper.elapsed + seconds)
        last = Solver(self._name, self.program, settings, stopper).backend.solve(Approach.WARM, hooks)
        if last.outcome == Outcome.STOPPED:
            self._stopper.check()
        for values, objective in [*found, (last.values, last.objective)]:
            whole = np.inf
            with suppress(SolverError):
                whole = self.with_integers_fixed(values).objective if objective < cutoff else np.inf
            if whole < cutoff:
                raise Refuted("a second search found a solution below the solver's bound")


@dataclass(frozen=True)
class Solvers:
    """Loads the programs of one solve, whose relative gap to close is `gap`. `threads` of None means all cores."""

    name: str
    threads: int | None
    gap: float
    stopper: Stopper
    careful: bool = False

    def load(self, program: LinearProgram, *, repeated: bool = False) -> CheckedSolver:
        # Half the gap is left for the second stage's own error.
        settings = Settings(self.threads or usable_cores(), gap=self.gap / 2, repeated=repeated, careful=self.careful)
        return CheckedSolver(self.name, program, settings, self.stopper)

    def any_solution(
        self, program: LinearProgram, gap: float = 0.1, improved: Callable[[Floats, float], None] | None = None
    ) -> Floats | None:
        """A good solution if a short search finds one. Nothing is claimed of it. `improved` gets each on the way."""
        found: list[Floats] = []

        def keep(values: Floats, objective: float) -> None:
            found[:] = [values]
            if improved:
                improved(values, objective)

        settings = Settings(gap=gap, nodes=_FIRST_SOLUTION_NODES, repeated=improved is None)
        last = backend_class(self.name)(program, settings, self.stopper).solve(Approach.WARM, Hooks(keep))
        return last.values if last.outcome == Outcome.OPTIMAL else found[-1] if found else None
