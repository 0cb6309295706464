"""A first point, and the sizes of things around it."""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.backends.projection import shortest
from smps_adaptive.backends.protocol import Outcome
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.verdicts import Infeasible
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.program import QUANTITY, LinearProgram
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats

_NEGLIGIBLE = 1e-6  # A size below this is a solver's rounding, or next to nothing beside the largest.
_MOST_DENSE = 5000  # Rows and columns. A larger projection would take gigabytes.


@dataclass(frozen=True, eq=False)
class Start:
    """`cost_size` is the sum of the sizes of the objective's terms there. Unlike the objective, it never cancels out.

    A point that `has_surplus` has more than is needed of everything.
    """

    point: Floats
    cost_size: float
    has_surplus: bool = False


def expected_value_start(form: StandardForm, mean: ScenarioTable, solvers: Solvers, record: Record) -> Start:
    """The optimum for the mean scenario or, if there is none, any point that the first stage allows.

    With W and q fixed, that optimum is a lower bound too, by Jensen's inequality.
    """
    record.advance("solving the expected-value problem")
    first, program = form.first_with_threshold, extensive_form(form, mean).relaxed()
    try:
        solution = solvers.load(program).solve()
    except (InputError, SolverError):  # Past a licence that the decomposition may still fit, or badly scaled.
        solution = None
    if solution and solution.outcome == Outcome.OPTIMAL:
        if form.may_average:
            record.bounds.raise_lower(solution.bound)
        x, cost_size = solution.values[: len(form.first.cost)], np.abs(program.cost) @ np.abs(solution.values)
        return Start(first.within_bounds(np.append(x, solution.values[-2]) if form.risk else x), float(cost_size))
    solution = solvers.load(first.without_objective().relaxed()).solve()
    if solution.outcome != Outcome.OPTIMAL:
        raise Infeasible
    return Start(first.within_bounds(solution.values), 0.0)


@dataclass(frozen=True)
class RoughStart:
    """A surplus of whatever loosens the second stage, where the mean scenario's optimum would take long to find.

    Columns in thousands of rows fill a simplex method's factors. A shortage costs far more pivots than a surplus.
    """

    least_linked_rows: int = 2000
    least_rows_a_column: int = 4  # Shorter columns fill nothing, however many there are.
    surplus: float = 2.0  # Times what a typical demand takes.

    def least_rows(self, columns: int) -> int:
        """How many rows a first stage of so many columns must enter, for this start to pay."""
        return max(self.least_linked_rows, self.least_rows_a_column * columns)

    def find(self, form: StandardForm, mean: ScenarioTable) -> Start | None:
        first, second, entries = form.first, form.second, form.entries
        side = np.isfinite(second.row_lower) * 1.0 - np.isfinite(second.row_upper)
        random = entries.of_kind(Kind.TECHNOLOGY)
        loosening = side @ form.technology
        loosening += np.bincount(
            entries.column[random], side[entries.row[random]] * mean.values[0, random], len(loosening)
        )
        scale = box_scale(form, Start(np.zeros(len(form.first_with_threshold.cost)), 0.0), mean)[: len(first.cost)]
        scale = np.where(form.linking, scale, QUANTITY)
        target = first.within_bounds(self.surplus * scale * np.sign(loosening))
        if (x := nearest_allowed(first, target, scale)) is None:
            return None
        demands = np.abs(form.rhs).sum() + np.abs(mean.values[0, entries.of_kind(Kind.RHS)]).sum()
        cost_size = float(np.abs(first.cost) @ np.abs(x) + demands)  # A modest cost is 1.
        return Start(np.append(x, 0.0) if form.risk else x, cost_size, has_surplus=True)


def nearest_allowed(program: LinearProgram, target: Floats, scale: Floats) -> Floats | None:
    """The point nearest to `target`, in units of `scale`, that meets the rows and bounds; or None if none is found."""
    if program.allows(target, closely=True):
        return target
    if len(target) + len(program.row_lower) > _MOST_DENSE:
        return None
    rows = np.vstack([np.eye(len(target)), program.matrix.toarray()])
    lower, upper = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
    step = shortest(rows * scale, lower - rows @ target, upper - rows @ target)
    return x if step is not None and program.allows(x := program.within_bounds(target + scale * step)) else None


def box_scale(form: StandardForm, start: Start, mean: ScenarioTable) -> Floats:
    """For each column, a step that moves the second stage about as much as a typical column of the start does.

    Columns that the second stage does not see are exact in the master, and get no box. τ moves as the costs do.
    """
    entries, values = form.entries, np.abs(mean.values[0])
    stored, random = form.technology.tocoo(), entries.of_kind(Kind.TECHNOLOGY)
    effect = np.zeros(len(form.first.cost))
    np.maximum.at(effect, np.append(stored.col, entries.column[random]), np.append(np.abs(stored.data), values[random]))
    effect[effect == 0] = 1.0
    effect = np.maximum(effect, _NEGLIGIBLE * effect.max(initial=0.0))
    moved = (np.abs(start.point[: len(effect)]) * effect)[form.linking]
    demands = np.append(np.abs(form.rhs), values[entries.of_kind(Kind.RHS)])
    telling = (sizes[sizes > _NEGLIGIBLE] for sizes in (moved, demands))
    typical = next((float(sizes.mean()) for sizes in telling if len(sizes)), QUANTITY)
    scale = np.where(form.linking, typical / effect, np.inf)
    return np.append(scale, max(abs(start.point[-1]), start.cost_size, typical)) if form.risk else scale
