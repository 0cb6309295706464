"""Gives the scenarios' models more than two stages: a stage for each variable, and a path through the tree for each."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten
from smps_adaptive.model.distribution import DiscreteBlock
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Integers

Paths = Mapping[Any, Iterable[Hashable]] | Iterable[Iterable[Hashable]]


def listed_paths(paths: Paths, names: Sequence[str]) -> list[tuple[Hashable, ...]]:
    """In the scenarios' order. A text or a number is a path of one step."""
    if isinstance(paths, Mapping):
        by_name = {str(name): path for name, path in paths.items()}
        for name in (name for name in names if name not in by_name):
            raise InputError(f"paths has none for the scenario '{shorten(name)}'")
        paths = [by_name.pop(name) for name in names] + list(by_name.values())
    if isinstance(paths, str | set | frozenset) or not isinstance(paths, Iterable):
        raise InputError("paths is a list in the scenarios' order, or a mapping by their names")
    listed = [tuple(path) if isinstance(path, Iterable) and not isinstance(path, str) else (path,) for path in paths]
    if len(listed) != len(names):
        raise InputError(f"there are {len(listed):,} paths for {len(names):,} scenarios")
    return listed


def as_tree(problem: Problem, of_column: Integers, paths: list[tuple[Hashable, ...]], labels: Sequence[str]) -> Problem:
    """`of_column` has the period of each second-stage column. A row holds from when all of its numbers are known."""
    (block,), entries, count = problem.distribution.blocks, problem.entries, int(of_column.max()) + 1
    assert isinstance(block, DiscreteBlock)
    nodes = _nodes(paths, count, labels)
    known = sum((block.values != block.values[own]).any(axis=0).astype(np.int64) for own in nodes.T) + 0 * entries.row
    for entry in entries.of_kind(Kind.COST, Kind.LOWER, Kind.UPPER, Kind.FIRST_COST):
        column, is_first = entries.column[entry], entries.kind[entry] == Kind.FIRST_COST
        if known[entry] > (period := 0 if is_first else of_column[column]):
            other = int((block.values[:, entry] != block.values[nodes[:, period], entry]).argmax())
            what = "cost" if is_first or entries.kind[entry] == Kind.COST else "bound"
            name = (problem.first if is_first else problem.second).column_names[column]
            raise InputError(
                f"the {what} of '{name}' differs between {labels[nodes[other, period]]} and {labels[other]}, which "
                f"share their node in its stage, {period + 1}; put that {what} on a copy of it in a later stage"
            )
    stored, of_row = problem.second.matrix.tocoo(), np.ones(len(problem.second.rhs), dtype=np.int64)
    in_rows, in_matrix = entries.row >= 0, entries.of_kind(Kind.RECOURSE)
    np.maximum.at(of_row, stored.row, of_column[stored.col])
    np.maximum.at(of_row, entries.row[in_matrix], of_column[entries.column[in_matrix]])
    np.maximum.at(of_row, entries.row[in_rows], known[in_rows])
    return replace(problem, tree=Tree(tuple(f"STAGE{one + 1}" for one in range(count)), of_row, of_column, (nodes,)))


def _nodes(paths: list[tuple[Hashable, ...]], stages: int, labels: Sequence[str]) -> Integers:
    """For each scenario and period, the first scenario that has come the same way. Each has its own last node."""
    makers: dict[tuple[Hashable, ...], int] = {}
    nodes = np.arange(len(paths))[:, None].repeat(stages, axis=1)
    for scenario, path in enumerate(paths):
        if len(path) not in (stages - 2, stages - 1) or len(path) != len(paths[0]):
            raise InputError(
                f"the path of {labels[scenario]} has a length of {len(path)}; with {stages} stages, all paths name the "
                f"{stages - 1} branches after the first stage, or all leave the last of them out"
            )
        try:
            nodes[scenario, : len(path) + 1] = [makers.setdefault(path[:end], scenario) for end in range(len(path) + 1)]
        except TypeError:
            raise InputError(f"the path of {labels[scenario]} is not a list of names or numbers") from None
        if (twin := nodes[scenario, -1]) != scenario:
            raise InputError(f"{labels[twin]} and {labels[scenario]} have the same path; a path does not name the root")
    return nodes
