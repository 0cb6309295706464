"""The entry for integer scenarios: recall what earlier solves prove of each, and search for the rest."""

from typing import NamedTuple

import numpy as np

from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.answers import DOUBTFUL, OPTIMAL, RECALLED
from smps_adaptive.subproblems.kernel.basis import load
from smps_adaptive.subproblems.kernel.compiler import bare, entry, inlined
from smps_adaptive.subproblems.kernel.integers.bounds import set_bounds
from smps_adaptive.subproblems.kernel.integers.core import minimise
from smps_adaptive.subproblems.kernel.integers.state import BEST, FLOOR, NODES, SLACK, STEP, Searches
from smps_adaptive.subproblems.kernel.integers.steps import objective_step
from smps_adaptive.subproblems.kernel.scenario import apply_scenario
from smps_adaptive.subproblems.kernel.state import (
    ACCEPTANCE,
    PRIMAL_TOLERANCE,
    TRULY_LARGE,
    Basis,
    Codes,
    Counts,
    Indices,
    Program,
    Randomness,
)

_FITS = ACCEPTANCE * PRIMAL_TOLERANCE


class Links(NamedTuple):
    """The rows that hold `least <= tender - need <= most`, where the tender is `T x` and the need is `h - W y`."""

    size: int
    rows: Indices
    least: Floats
    most: Floats


@entry
def sweep_integers(
    work: Searches,
    randomness: Randomness,
    linking: Links,
    start: Codes,
    table: Floats,
    tenders: Floats,
    records: Floats,
    recorded: Counts,
    slack: float,
    most_nodes: int,
    status: Codes,
    answers: Floats,
    solutions: Floats,
) -> int:
    """Fill the last three arrays for each row of `table`, and return the number of nodes.

    A finding, like a record, is a lower bound, a solution's cost, the tender and the solution's needs. A row of
    `recorded` is how many records a scenario has had, and where the last bound and the last solution came from.
    """
    searches, random, links = bare(work), bare(randomness), bare(linking)
    program, basis, tree = searches.whole.program, searches.whole.basis, searches.tree
    structurals, figures = program.columns - program.rows, tree.figures
    load(program, basis, bare(start))
    figures[NODES], figures[SLACK], basis.counts[TRULY_LARGE] = 0.0, slack, 0
    for position in range(2 * program.columns):
        tree.gain[position] = tree.gain_count[position] = 0.0
    for scenario in range(len(table)):
        tender, found = bare(tenders[scenario]), bare(answers[scenario])
        _recall(links, bare(records[scenario]), records.shape[1], bare(recorded[scenario]), tender, slack, found)
        if found[0] >= found[1] - slack:
            status[scenario] = RECALLED
            continue
        apply_scenario(program, basis, random, bare(table[scenario]))
        _apply_tender(program, basis, links, tender)
        figures[FLOOR], figures[BEST], figures[STEP] = found[0], found[1], objective_step(program, tree)
        is_solved = minimise(searches, most_nodes)
        status[scenario] = OPTIMAL if is_solved else DOUBTFUL
        if figures[BEST] < found[1]:
            for link in range(links.size):
                row = links.rows[link]
                found[2 + links.size + link] = _given(program, row, tender[link]) - tree.best_point[structurals + row]
            for column in range(solutions.shape[1]):
                solutions[scenario, column] = tree.best_point[column]
        found[0], found[1] = min(figures[FLOOR], figures[BEST]), figures[BEST]
        _restore_rows(program, basis, links, tender)
        if not is_solved:
            load(program, basis, bare(start))
    return int(figures[NODES])


@inlined
def _recall(
    links: Links, records: Floats, room: int, notes: Counts, tender: Floats, slack: float, found: Floats
) -> None:
    """A bound holds wherever each row is at least as tight, and a solution wherever its needs are met."""
    size, lower, upper, kept = links.size, -np.inf, np.inf, -1
    held, newer = min(notes[0], room), notes[0] % max(room, 1)
    for turn in range(-2 if held else 0, held):
        if turn >= 0:
            newer = newer - 1 if newer else room - 1
        slot = newer if turn >= 0 else notes[-turn]
        at = slot * (2 + 2 * size)
        bounds, fits = records[at] > lower, records[at + 1] < upper
        for link in range(size if bounds or fits else 0):
            now, then, need = tender[link], records[at + 2 + link], records[at + 2 + size + link]
            bounds &= ((links.least[link] == -np.inf) | (now <= then)) & ((links.most[link] == np.inf) | (now >= then))
            fits &= (now - need >= links.least[link] - _FITS) & (now - need <= links.most[link] + _FITS)
        if bounds:
            lower, notes[1] = records[at], slot
        if fits:
            upper, kept, notes[2] = records[at + 1], at, slot
        if lower >= upper - slack:
            break
    found[0], found[1] = min(lower, upper), upper
    for link in range(size):
        found[2 + link] = tender[link]
        found[2 + size + link] = records[kept + 2 + size + link] if kept >= 0 else np.nan


@inlined
def _given(program: Program, row: int, tender: float) -> float:
    """The row's h."""
    return program.rhs[row] + (tender if abs(tender) < np.inf else 0.0)


@inlined
def _apply_tender(program: Program, basis: Basis, links: Links, tender: Floats) -> None:
    """An infinite tender frees its row."""
    for link in range(links.size):
        row = links.rows[link]
        if abs(tender[link]) < np.inf:
            program.rhs[row] -= tender[link]
        else:
            set_bounds(program, basis, program.columns - program.rows + row, -np.inf, np.inf)


@inlined
def _restore_rows(program: Program, basis: Basis, links: Links, tender: Floats) -> None:
    for link in range(links.size):
        if not abs(tender[link]) < np.inf:
            slack = program.columns - program.rows + links.rows[link]
            set_bounds(program, basis, slack, -links.most[link], -links.least[link])
