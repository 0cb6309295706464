"""Depth-first branch and bound. Each node goes on from the basis of the one before it."""

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL
from smps_adaptive.subproblems.kernel.compiler import compiled, inlined
from smps_adaptive.subproblems.kernel.integers.bounds import (
    adopt_bounds,
    fix_by_reduced_costs,
    is_pruned,
    propagate,
    tighten,
    unwind,
)
from smps_adaptive.subproblems.kernel.integers.state import (
    BEST,
    CONSTANT,
    CUTOFF,
    DEEPEST,
    FLOOR,
    LAST_NODE,
    LEAST_PRUNED,
    NODES,
    SLACK,
    Tree,
)
from smps_adaptive.subproblems.kernel.integers.steps import OBJECTIVE_ERROR, in_steps
from smps_adaptive.subproblems.kernel.scenario import copy_solution, objective, solve_scenario
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    PRIMAL_TOLERANCE,
    RELATIVE_TOLERANCE,
    Basis,
    Program,
    Workspace,
)

_WHOLE = 1e-9  # Nearer than this, a value is an integer. Under a big M even that may matter, which the check shows.
_LEAST_GAIN = 1e-6  # Keeps a side that gains nothing from hiding the other.


@compiled
def search(workspace: Workspace, tree: Tree) -> bool:
    """Find the best solution below the cutoff, if there is one. False if in doubt or at the node limit."""
    program, basis, figures = workspace.program, workspace.basis, tree.figures
    depth = 0
    while figures[NODES] < figures[LAST_NODE] and depth < DEEPEST:
        value = solve_node(workspace, tree) if not depth or propagate(program, basis, tree) else np.inf
        if np.isnan(value):
            return False
        if depth:
            _learn(tree, depth - 1, value)
        if not is_pruned(tree, value):
            if not depth:
                figures[FLOOR] = max(figures[FLOOR], min(in_steps(tree, value), figures[LEAST_PRUNED]))
            row = _choose_row(program, basis, tree)
            if row >= 0:
                column, at = basis.head[row], basis.value[row]
                fix_by_reduced_costs(program, basis, tree, value)
                tree.node_trail[depth], tree.node_column[depth] = tree.trail_length[0], column
                tree.node_value[depth], tree.node_objective[depth] = at, value
                # Setting a binary decides more than clearing it, so a dive ends sooner.
                is_up = at - np.floor(at) >= 0.5 or program.upper[column] - program.lower[column] == 1
                tree.node_turn[depth] = 1 if is_up else -1
                _take_branch(program, basis, tree, depth)
                depth += 1
                continue
            if not _take_solution(program, basis, tree, value):
                return False
            if figures[BEST] <= figures[FLOOR] + figures[SLACK]:
                figures[LEAST_PRUNED] = figures[FLOOR]
                return True
        while depth and (abs(tree.node_turn[depth - 1]) == 2 or is_pruned(tree, tree.node_objective[depth - 1])):
            depth -= 1
        if not depth:
            return True
        unwind(program, basis, tree, tree.node_trail[depth - 1])
        tree.node_turn[depth - 1] *= 2
        _take_branch(program, basis, tree, depth - 1)
    return False


@compiled
def solve_node(workspace: Workspace, tree: Tree) -> float:
    """The relaxation's objective: +inf if it is infeasible, and NaN if in doubt."""
    tree.figures[NODES] += 1
    adopt_bounds(workspace.program, workspace.basis)
    outcome, _ = solve_scenario(workspace)
    if outcome != OPTIMAL:
        return np.nan if outcome == DOUBTFUL else np.inf
    return tree.figures[CONSTANT] + objective(workspace.program, workspace.basis)


@compiled
def holds(program: Program, point: Floats) -> bool:
    """Check a point against the rows themselves, and fill in their activities."""
    structurals, largest, is_met = program.columns - program.rows, 0.0, True
    for row in range(program.rows):
        point[structurals + row] = 0.0
    for column in range(structurals):
        for position in range(program.column_start[column], program.column_start[column + 1]):
            term = point[column] * program.column_value[position]
            point[structurals + program.column_row[position]] += term
            largest = max(largest, abs(term))
    limit = ACCEPTANCE * (PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * largest)
    for slack in range(structurals, program.columns):
        value = program.rhs[slack - structurals] - point[slack]
        is_met &= (value >= program.lower[slack] - limit) & (value <= program.upper[slack] + limit)
    return is_met


@inlined
def _is_up(tree: Tree, node: int) -> bool:
    return (tree.node_turn[node] == 1) | (tree.node_turn[node] == -2)


@inlined
def _take_branch(program: Program, basis: Basis, tree: Tree, node: int) -> None:
    up, at = _is_up(tree, node), tree.node_value[node]
    tighten(
        program, basis, tree, tree.node_column[node], np.ceil(at) if up else -np.inf, np.inf if up else np.floor(at)
    )


@inlined
def _gain(program: Program, tree: Tree, column: int, value: float, up: bool) -> float:
    """What a branch is expected to add. Until it has been tried, the column's cost stands in."""
    at, distance = 2 * column + up, np.ceil(value) - value if up else value - np.floor(value)
    return max(distance * (tree.gain[at] + abs(program.cost[column])) / (tree.gain_count[at] + 1.0), _LEAST_GAIN)


@inlined
def _learn(tree: Tree, node: int, value: float) -> None:
    up, at = _is_up(tree, node), tree.node_value[node]
    gained = min(value, tree.figures[CUTOFF]) - tree.node_objective[node]
    if gained < np.inf:
        position, distance = 2 * tree.node_column[node] + up, np.ceil(at) - at if up else at - np.floor(at)
        tree.gain[position] += gained / max(distance, 0.01)
        tree.gain_count[position] += 1.0


@inlined
def _choose_row(program: Program, basis: Basis, tree: Tree) -> int:
    """The row of the fractional integer whose two branches promise most, or -1."""
    chosen, best = -1, -1.0
    for row in range(program.rows):
        column, value = basis.head[row], basis.value[row]
        is_inside = program.lower[column] < value < program.upper[column]
        if tree.is_integer[column] and is_inside and abs(value - np.rint(value)) > _WHOLE:
            score = _gain(program, tree, column, value, False) * _gain(program, tree, column, value, True)
            if score > best:
                chosen, best = row, score
    return chosen


@inlined
def _take_solution(program: Program, basis: Basis, tree: Tree, value: float) -> bool:
    """Round the integers. False if the point then breaks a row, or costs other than its node."""
    point, figures = tree.point, tree.figures
    copy_solution(program, basis, point)
    cost, size = figures[CONSTANT], 1.0
    for column in range(program.columns - program.rows):
        point[column] = np.rint(point[column]) if tree.is_integer[column] else point[column]
        cost += program.cost[column] * point[column]
        size += abs(program.cost[column] * point[column])
    if not (holds(program, point) and abs(cost - value) <= OBJECTIVE_ERROR * size):
        return False
    if cost < figures[BEST]:
        figures[BEST], figures[CUTOFF] = cost, min(cost, figures[CUTOFF])
        for column in range(program.columns):
            tree.best_point[column] = point[column]
    return True
