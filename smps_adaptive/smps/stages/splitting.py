"""Splits the core and its random blocks into the two stages of a `Problem`, the second of which may be a tree."""

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock, restricted
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.splitting import split_stages
from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Integers
from smps_adaptive.smps.core.model import OBJECTIVE, Core
from smps_adaptive.smps.stoch.locations import Location, Locator, RandomBlock

# SCIP cannot read a first period without rows, so the writer gives it this empty free row, and reading drops it.
PLACEHOLDER_ROW = "NO_ROWS"


def problem_of(locator: Locator, blocks: list[RandomBlock]) -> Problem:
    """Whatever `blocks` set in the first stage is folded into `locator.core`: a random cost there, by its mean."""
    core, periods = locator.core, locator.periods
    random: list[Location] = []
    laws: list[DiscreteBlock | LinearBlock] = []
    apart: list[int] = []
    nodes: list[Integers] = []
    is_tree = len(periods.lines) > 2
    folded: dict[Location, float] = {}
    for block in blocks:
        kept, own_costs = [], 0
        for position, location in enumerate(block.locations):
            if location.is_dropped:
                continue
            _require_not_early(locator, location, block.lines[position])
            if locator.period(location) == 0:
                folded[location] = _first_stage_value(locator, block, position)
                if _is_certain(block, position):
                    continue
                own_costs += 1
            kept.append(position)
        if kept:
            apart += [len(laws)] * (own_costs == len(kept))
            laws.append(restricted(block.law, np.array(kept), len(random) + np.arange(len(kept))))
            nodes += [_nodes_of(locator, block)] if is_tree else []
            random += [block.locations[position] for position in kept]
    _fold(core, folded)
    rows = rows_of_period(locator, 0), np.flatnonzero(periods.of_row > 0)
    columns = np.flatnonzero(periods.of_column == 0), np.flatnonzero(periods.of_column > 0)
    kind, row, column = np.array(random, dtype=np.int64).reshape(-1, 3).T
    kind = np.where((kind == Kind.RHS) & (row == OBJECTIVE), Kind.OBJECTIVE_RHS, kind)
    of_columns = tuple(core.column_names), core.cost, core.lower, core.upper, core.integer
    return split_stages(
        Stage(*of_columns, tuple(core.row_names), core.sense, core.rhs, core.ranges, core.matrix),
        rows,
        columns,
        RandomEntries(kind, row, column),
        Distribution(tuple(laws), tuple(apart)),
        name=core.name,
        objective_name=core.objective_name,
        maximize=core.maximize,
        constant=core.constant,
        tree=Tree(tuple(periods.lines), periods.of_row[rows[1]], periods.of_column[columns[1]], tuple(nodes))
        if is_tree
        else None,
    )


def _nodes_of(locator: Locator, block: RandomBlock) -> Integers:
    if block.nodes is not None:
        return block.nodes
    return np.zeros((1, len(locator.periods.lines)), dtype=np.int64)  # A block of constants.


def rows_of_period(locator: Locator, period: int) -> Integers:
    core, rows = locator.core, np.flatnonzero(locator.periods.of_row == period)
    if period == 0 and rows.tolist() == [0] and core.row_names[0].rstrip("_") == PLACEHOLDER_ROW:
        return rows[:0] if core.rhs[0] == np.inf and core.matrix.indptr[1] == 0 else rows
    return rows


def _require_not_early(locator: Locator, location: Location, line: int) -> None:
    if (
        location.kind == Kind.RECOURSE
        and locator.periods.of_row[location.row] < locator.periods.of_column[location.column]
    ):
        two = len(locator.periods.lines) == 2
        what = "a second-period column in a first-period row" if two else "a column in a row of an earlier period"
        raise locator.source.error(line, f"{locator.describe(location)} puts {what}")


def _is_certain(block: RandomBlock, position: int) -> bool:
    law = block.law
    if isinstance(law, DiscreteBlock):
        return bool((law.values[:, position] == law.values[0, position]).all())
    return not law.matrix[position].any()


def _first_stage_value(locator: Locator, block: RandomBlock, position: int) -> float:
    """The mean of a term of the objective. Anything else must be known in the first stage."""
    location, law, line = block.locations[position], block.law, block.lines[position]
    if _is_certain(block, position):
        return float(law.values[0, position] if isinstance(law, DiscreteBlock) else law.constant[position])
    if location.kind != Kind.COST and not location.is_constant:
        time = locator.periods.source
        fix = f"where the second period starts in {time.path}, or use --first-stage" if time else "--first-stage"
        raise locator.source.error(
            line,
            f"{locator.describe(location)} is random but belongs to the first period, which is decided before anything "
            f"is observed; check {fix}",
        )
    message = f"{locator.describe(location)} is in the first stage but random, so it is part of each scenario's cost"
    locator.source.warn("own cost", line, message)
    return float(restricted(law, np.array([position]), np.arange(1)).mean()[0])


def _fold(core: Core, values: dict[Location, float]) -> None:
    coefficients = {location: value for location, value in values.items() if location.kind == Kind.RECOURSE}
    if coefficients:
        matrix = core.matrix.tolil()
        for location, value in coefficients.items():
            matrix[location.row, location.column] = value
        core.matrix = csr_array(matrix)
    by_row = {Kind.RHS: core.rhs, Kind.RANGE: core.ranges}
    by_column = {Kind.COST: [core.cost], Kind.LOWER: [core.lower], Kind.UPPER: [core.upper]}
    by_column[Kind.FIXED] = [core.lower, core.upper]
    for location, value in values.items():
        if location.is_constant:
            core.constant = 0.0 - value
        elif location.kind in by_row:
            by_row[location.kind][location.row] = value
        for vector in by_column.get(location.kind, ()):
            vector[location.column] = value
