"""Scenarios solved one at a time by the backend: small problems, integer recourse, and what the kernel doubts.

Each answer is checked, and one that fails is solved again with the backend's other algorithms.
"""

from dataclasses import replace

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.integrality import column_sizes
from smps_adaptive.backends.protocol import Approach, Basis, Hooks, Outcome, Settings, Solution
from smps_adaptive.backends.rays import has_descending_ray
from smps_adaptive.backends.second_opinion import solve_with_big_m
from smps_adaptive.backends.solver import Solver
from smps_adaptive.errors import SolverError
from smps_adaptive.model.big_m import LEAST_BIG_M, switches_in
from smps_adaptive.model.extensive import largest_integer_coefficient, scenario_program
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.tightening import with_lower_big_ms
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.answers import INFEASIBLE, OPTIMAL, UNBOUNDED, Answers
from smps_adaptive.subproblems.bunching import Bunches, suits_bunching
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.verification import Subproblem, Verifier

_FEASIBLE_ENOUGH = 1e-7  # The solvers' usual tolerance, so a cut for less would go unseen.
_ROUNDING = 1e-15  # Of the largest value in a solution.
_WIDE_OPEN = 1e7  # The rounding of a larger limit is past the tolerance.
_CHECKED_TOGETHER = 64  # Checking one answer alone takes about as long as finding it.
_LONG_SEARCH = 5000  # Columns from which one integer scenario may take long enough to be worth interrupting.


class _Loaded:
    """A program whose first columns and whose rows are the second stage's, set to one scenario after another."""

    def __init__(
        self, setup: Setup, program: LinearProgram, stopper: Stopper, slack: float, *, with_costs: bool
    ) -> None:
        self._program, self._entries, self._implied = program, setup.form.entries, setup.form.implied
        # No relative gap is safe for an integer scenario: the objective may be a small difference of large costs.
        self._solver = Solver(setup.solver, program, Settings(slack=max(slack, Settings.slack)), stopper)
        self.backend, self.verifier = self._solver.backend, Verifier(setup.form, program, with_costs=with_costs)
        self._setup, self._stopper, self._unbounded = setup, stopper, dict[bytes, bool]()
        self._in_matrix = self._entries.of_kind(Kind.RECOURSE)
        self._in_cost = self._entries.of_kind(Kind.COST)[: None if with_costs else 0]
        self._held, self._ends = np.zeros(len(self._entries)), (program.row_lower, program.row_upper)
        # An upper limit is open at +1 times a large number, and a lower limit at -1 times one.
        self._open_side = np.isinf(program.row_lower) - 1.0 * np.isinf(program.row_upper)
        self._sizes = column_sizes(program) if program.integer.any() else None
        self._hooks = Hooks() if len(program.cost) > _LONG_SEARCH and program.integer.any() else None

    def solve_checked(self, subproblem: Subproblem, first: Approach = Approach.WARM) -> Solution:
        """The first answer that stands the check. That a scenario is infeasible is for the caller to check."""
        for approach in list(Approach)[list(Approach).index(first) :]:
            solution = self.solve(subproblem, approach)
            if solution.outcome == Outcome.INFEASIBLE or self._holds(subproblem, solution):
                return solution
        raise SolverError("the solver's solution of a scenario fails its check with every algorithm")

    def solve(self, subproblem: Subproblem, approach: Approach = Approach.WARM) -> Solution:
        """The duals of the implied bounds follow the rows'.

        A solution may rest on a row that a big M has opened, and then has no digits left. So such rows are left out
        unless they turn out to matter.
        """
        if (is_wide_open := self._open_side * subproblem.rhs > _WIDE_OPEN).any():
            freed = np.where(is_wide_open, np.copysign(np.inf, subproblem.rhs), subproblem.rhs)
            solution = self._solve(subproblem._replace(rhs=freed), approach)
            outcome = solution.outcome
            if outcome == Outcome.INFEASIBLE or (outcome == Outcome.OPTIMAL and self._holds(subproblem, solution)):
                return solution
            approach = Approach.FRESH if approach == Approach.WARM else approach  # Or it would keep its last verdict.
        return self._solve(subproblem, approach)

    def _solve(self, subproblem: Subproblem, approach: Approach) -> Solution:
        entries, solver, program, bounded = self._entries, self._solver, self._program, self._implied.column
        values, rhs, limits = subproblem
        changed = values != self._held
        if len(in_matrix := self._in_matrix[changed[self._in_matrix]]):
            solver.backend.set_coefficients(entries.row[in_matrix], entries.column[in_matrix], values[in_matrix])
        if len(in_cost := self._in_cost[changed[self._in_cost]]):
            solver.set_costs(entries.column[in_cost], values[in_cost])
        self._held = values
        # An infinite right-hand side frees a row that has one side.
        solver.backend.move_rows(*(np.where(np.isinf(end), end, rhs) + end for end in self._ends))
        if len(bounded):
            program = program.with_bounds(bounded, program.lower[bounded], np.minimum(program.upper[bounded], limits))
            solver.backend.set_bounds(bounded, program.lower[bounded], program.upper[bounded])
        solution = solver.solve(self._hooks, first=approach)
        if len(bounded) and len(solution.duals):
            duals = np.minimum(solution.reduced_costs[bounded], 0.0) * (limits <= self._program.upper[bounded])
            solution = replace(solution, duals=np.append(solution.duals, duals))
        if self._sizes is None:
            return solution
        np.maximum.at(self._sizes, entries.column[in_matrix], np.abs(values[in_matrix]))
        return solver.made_integral(program, self._sizes, solution, self._hooks)

    def _holds(self, subproblem: Subproblem, solution: Solution) -> bool:
        if solution.outcome == Outcome.UNBOUNDED:
            return self._is_unbounded(subproblem)
        y, subproblem = self._program.rounded(solution.values)[None], Subproblem(*(part[None] for part in subproblem))
        if self._sizes is not None:
            return bool(self.verifier.is_feasible(subproblem, y)[0])
        return bool(self.verifier.is_optimal(subproblem, y, solution.duals[None], np.array([solution.objective]))[0])

    def _is_unbounded(self, subproblem: Subproblem) -> bool:
        """That depends only on W, on q and on which rows are free, so it is remembered."""
        key = np.append(
            subproblem.values[np.append(self._in_matrix, self._in_cost)], np.isinf(subproblem.rhs)
        ).tobytes()
        if key not in self._unbounded:
            program = scenario_program(self._setup.form, subproblem.values, subproblem.rhs)
            bounded = self._implied.column
            program = program.with_bounds(bounded, program.lower[bounded], subproblem.limits)
            self._unbounded[key] = has_descending_ray(self._setup.solver, program, self._stopper)
        return self._unbounded[key]


class Direct:
    """Serves one thread. An integer scenario's solution may cost `slack` more than its bound."""

    def __init__(self, setup: Setup, stopper: Stopper, slack: float = 0.0) -> None:
        self._setup, self._stopper, self._slack = setup, stopper, slack
        self._moving = setup.form.entries.of_kind(Kind.RHS, Kind.TECHNOLOGY)
        self._programs: dict[str, _Loaded] = {}
        self.pivots = 0  # Of all its linear solves.

    def solve(
        self,
        x: Floats,
        table: Floats,
        scenarios: Integers,
        answers: Answers,
        positions: Integers,
        bases: dict[int, Basis] | None = None,
    ) -> None:
        """Fill these `positions` of `answers` with the LP relaxations of the scenarios at those positions.

        Each starts from its own basis among `bases`, if it has one, and leaves its new one there.
        """
        at, form, relaxed = self._at(x), self._setup.form, self._loaded("relaxed")
        is_many = len(positions) >= self._setup.kernel.least_bunched
        bunches = Bunches(form, x, table[scenarios]) if is_many and suits_bunching(form) else None
        unchecked: list[tuple[int, Subproblem, Solution]] = []
        while len(positions):
            self._stopper.check()
            position, positions = positions[0], positions[1:]
            scenario = int(scenarios[position])
            if bases and scenario in bases:
                relaxed.backend.start_from(bases[scenario])
            subproblem = Subproblem(table[scenario], *self._limits(at, table[scenario]))
            may_bunch = bunches is not None and bunches.is_due  # Its answer then stands for many, so it is checked now.
            solution = relaxed.solve_checked(subproblem) if may_bunch else relaxed.solve(subproblem)
            if solution.outcome == Outcome.UNBOUNDED and not may_bunch:
                solution = relaxed.solve_checked(subproblem)
            self.pivots += solution.pivots
            if solution.outcome == Outcome.OPTIMAL and not may_bunch:
                unchecked.append((position, subproblem, solution))
            else:
                self._answer(answers, position, subproblem, solution)
            if bases is not None and (basis := relaxed.backend.basis()):
                bases[scenario] = basis
            if bunches and may_bunch and solution.outcome == Outcome.OPTIMAL and (basis := relaxed.backend.basis()):
                positions = bunches.answer(basis.basic, position, solution.values, positions, answers)
            if len(unchecked) >= (_CHECKED_TOGETHER if len(positions) else 1):
                self._answer_checked(answers, unchecked)
                unchecked.clear()

    def start_from(self, basis: Basis) -> None:
        self._loaded("relaxed").backend.start_from(basis)

    def solve_integer(self, values: Floats, rhs: Floats) -> Solution:
        self._stopper.check()
        form = self._setup.form
        may_have_big_m = largest_integer_coefficient(form, values[None]) > LEAST_BIG_M
        if not (may_have_big_m and len(switches_in(program := scenario_program(form, values, rhs)))):
            return self._loaded("integer").solve_checked(Subproblem(values, rhs, np.empty(0)))
        solvers = Solvers(self._setup.solver, 1, 0.0, self._stopper)
        solver = solvers.load(with_lower_big_ms(program), repeated=True)
        if len(switches := switches_in(solver.program)):
            return solve_with_big_m(solver, switches, solvers, Hooks())
        return solver.made_integral(solver.solve())

    def _at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        form = self._setup.form
        return form.rhs - form.technology @ x, form.multipliers(x)[self._moving], form.implied.factors(x)

    def _limits(self, at: tuple[Floats, Floats, Floats], values: Floats) -> tuple[Floats, Floats]:
        """A scenario's right-hand side and implied bounds."""
        form, (fixed, multiplier, factors) = self._setup.form, at
        moved = np.bincount(form.entries.row[self._moving], multiplier * values[self._moving], len(fixed))
        return fixed + moved, factors * values[form.implied.entry]

    def _answer_checked(self, answers: Answers, unchecked: list[tuple[int, Subproblem, Solution]]) -> None:
        relaxed, (positions, subproblem, solutions) = self._loaded("relaxed"), zip(*unchecked, strict=True)
        y, duals = np.array([one.values for one in solutions]), np.array([one.duals for one in solutions])
        at, objectives = list(positions), np.array([one.objective for one in solutions])
        answers.status[at], answers.values[at], answers.duals[at] = OPTIMAL, objectives, duals
        answers.solutions[at] = y[:, : answers.solutions.shape[1]]
        holds = relaxed.verifier.is_optimal(
            Subproblem(*map(np.array, zip(*subproblem, strict=True))), y, duals, objectives
        )
        for failed in np.flatnonzero(~holds):
            self._answer(
                answers, at[failed], subproblem[failed], relaxed.solve_checked(subproblem[failed], Approach.FRESH)
            )

    def _answer(self, answers: Answers, position: int, subproblem: Subproblem, solution: Solution) -> None:
        status, solution = self._settled(subproblem, solution)
        answers.status[position] = status
        answers.values[position] = -np.inf if status == UNBOUNDED else solution.objective
        answers.duals[position] = 0.0 if status == UNBOUNDED else solution.duals
        answers.solutions[position] = solution.values[: answers.solutions.shape[1]] if status == OPTIMAL else 0.0

    def _settled(self, subproblem: Subproblem, solution: Solution) -> tuple[int, Solution]:
        """The status; and for an infeasible scenario, the solution whose duals are a ray."""
        if solution.outcome == Outcome.INFEASIBLE:
            # The duals of the least violation are a ray, whatever the backend and its presolve offer.
            violation = self._loaded("elastic").solve_checked(subproblem)
            if violation.outcome != Outcome.OPTIMAL:
                raise SolverError("the solver could not explain why a scenario is infeasible")
            if violation.objective > _FEASIBLE_ENOUGH + _ROUNDING * np.abs(violation.values).max():
                return INFEASIBLE, violation
            shortfall, excess = violation.values[len(self._setup.form.second.cost) :].reshape(2, -1)
            met = subproblem._replace(rhs=subproblem.rhs - shortfall + excess)
            solution = self._loaded("relaxed").solve_checked(met, Approach.FRESH)
        if solution.outcome == Outcome.INFEASIBLE:
            raise SolverError("the solver finds a scenario both feasible and infeasible")
        return (OPTIMAL if solution.outcome == Outcome.OPTIMAL else UNBOUNDED), solution

    def _loaded(self, variant: str) -> _Loaded:
        if variant not in self._programs:
            program = self._setup.form.second
            if variant != "integer":
                program = program.relaxed()
            if variant == "elastic":
                program = program.elastic()
            self._programs[variant] = _Loaded(
                self._setup, program, self._stopper, self._slack, with_costs=variant != "elastic"
            )
        return self._programs[variant]
