"""A scenario that a short search leaves open is searched again for ever less ambitious targets.

A target near the bound fixes most columns by their reduced costs. The core that is left has far cheaper pivots.
"""

from typing import cast

import numpy as np

from smps_adaptive.subproblems.kernel.basis import load
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.integers.bounds import fix_by_reduced_costs, is_pruned, propagate, unwind
from smps_adaptive.subproblems.kernel.integers.search import holds, search, solve_node
from smps_adaptive.subproblems.kernel.integers.state import (
    BEST,
    CONSTANT,
    CUTOFF,
    FLOOR,
    LAST_NODE,
    LEAST_PRUNED,
    NODES,
    SLACK,
    STEP,
    Searches,
)
from smps_adaptive.subproblems.kernel.state import Program, Workspace

_SHORT_WORK = 6000  # Nodes times columns: about what it costs to set up a few cores.
_FIRST_REACH, _BLIND_REACH = 1 / 64, 1e-3  # Of the gap or, with no solution, of the bound.
_GROWTH = 2.0  # A search's work grows much faster than its reach, so the last one is most of all.
_ROOT = cast(int, np.int64(0))  # For a plain 0, numba would compile `unwind` once more.


@compiled
def minimise(searches: Searches, most_nodes: int) -> bool:
    """Close the gap between the figures FLOOR and BEST. False if in doubt or at the node limit."""
    whole, tree, figures = searches.whole, searches.tree, searches.tree.figures
    last_node = figures[NODES] + most_nodes
    figures[CUTOFF], figures[LEAST_PRUNED], figures[CONSTANT] = figures[BEST], np.inf, 0.0
    figures[LAST_NODE] = figures[NODES] + 1 + _SHORT_WORK // whole.program.columns
    is_done = search(whole, tree)
    unwind(whole.program, whole.basis, tree, _ROOT)
    figures[LAST_NODE], gap = last_node, figures[BEST] - figures[FLOOR]
    reach = _FIRST_REACH * gap if gap < np.inf else _BLIND_REACH * (1.0 + abs(figures[FLOOR]))
    reach = max(reach, figures[STEP], 2 * figures[SLACK])
    while True:
        if is_done:
            figures[FLOOR] = max(figures[FLOOR], min(figures[LEAST_PRUNED], figures[BEST]))
            if figures[CUTOFF] == figures[BEST] or figures[FLOOR] >= figures[BEST] - figures[SLACK]:
                return True
        if not (reach < np.inf and figures[NODES] < last_node):
            return False
        figures[CUTOFF], figures[LEAST_PRUNED] = min(figures[BEST], figures[FLOOR] + reach), np.inf
        is_done, reach = _search_core(searches), reach * _GROWTH
        if not is_done:
            return False


@inlined
def _search_core(searches: Searches) -> bool:
    whole, tree, figures = searches.whole, searches.tree, searches.tree.figures
    program, basis, best = whole.program, whole.basis, figures[BEST]
    figures[CONSTANT] = 0.0
    value = solve_node(whole, tree)
    is_done = not np.isnan(value)
    if is_done and not is_pruned(tree, value):
        fix_by_reduced_costs(program, basis, tree, value)
        if propagate(program, basis, tree):
            core = _extract_core(searches)
            is_done = search(core, searches.core_tree)
            if figures[BEST] < best:
                for column in range(program.columns - program.rows):
                    tree.point[column] = program.lower[column]
                for column in range(core.program.columns - core.program.rows):
                    tree.point[searches.origin[column]] = searches.core_tree.best_point[column]
    unwind(program, basis, tree, _ROOT)
    if figures[BEST] < best:
        if not holds(program, tree.point):
            figures[BEST] = best
            return False
        for column in range(program.columns):
            tree.best_point[column] = tree.point[column]
    return is_done


@compiled
def _extract_core(searches: Searches) -> Workspace:
    """The columns that are not fixed, and the rows that hold some of them, with the basis that they had."""
    whole, tree, origin, core_row = searches.whole.program, searches.core_tree, searches.origin, searches.core_row
    core, structurals, columns, rows = searches.core.program, whole.columns - whole.rows, 0, 0
    for column in range(structurals):
        origin[columns] = column
        if whole.lower[column] < whole.upper[column]:
            columns += 1
        else:
            tree.figures[CONSTANT] += whole.cost[column] * whole.lower[column]
    end = 0
    for row in range(whole.rows):
        count, rhs = 0, whole.rhs[row]
        for position in range(whole.row_start[row], whole.row_start[row + 1]):
            column = whole.row_column[position]
            if column < structurals and whole.lower[column] == whole.upper[column]:
                rhs -= whole.row_value[position] * whole.lower[column]
            else:
                count += 1
        core_row[row] = rows if count > 1 else -1
        if count > 1:
            end += count
            core.rhs[rows], core.row_start[rows], origin[columns + rows] = rhs, end, structurals + row
            rows += 1
    core.row_start[rows], columns = end, columns + rows
    free = 0
    for column in range(columns - 1, -1, -1):
        source, core.column_start[column + 1] = origin[column], end
        for position in range(whole.column_start[source], whole.column_start[source + 1]):
            row, value = core_row[whole.column_row[position]], whole.column_value[position]
            end, core.row_start[row] = end - 1, core.row_start[row] - 1
            core.column_row[end], core.column_value[end] = row, value
            core.row_column[core.row_start[row]], core.row_value[core.row_start[row]] = column, value
        core.cost[column], core.lower[column] = whole.cost[source], whole.lower[source]
        core.upper[column], core.free_columns[free] = whole.upper[source], column
        free += (whole.lower[source] == -np.inf) & (whole.upper[source] == np.inf)
        tree.is_integer[column] = searches.tree.is_integer[source]
        searches.core_start[column] = searches.whole.basis.status[source]
        for side in range(2):
            tree.gain[2 * column + side] = tree.gain_count[2 * column + side] = 0.0
    tree.trail_length[0] = 0
    program = Program(
        rows, columns, core.is_sparse, core.may_drop_lists, core.column_start, core.column_row, core.column_value,
        core.row_start, core.row_column, core.row_value, core.cost, core.lower, core.upper, core.rhs,
        core.resting_columns, columns - rows, core.free_columns, free,
    )  # fmt: skip
    _, factor, basis, scratch, ordering = searches.core
    load(program, basis, searches.core_start)
    for row in range(rows):
        basis.head[row] = columns - rows + row
    return Workspace(program, factor, basis, scratch, ordering)
