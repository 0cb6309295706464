"""MSPLib's two JSON files: a problem whose numbers may name random values, and a lattice of nodes that give those."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.probabilities import normalised
from smps_adaptive.formats.stages.assembly import Part, assembled
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.names import unique
from smps_adaptive.smps.text.source import INFINITE

Item = dict[str, Any]

_SENSES = {"EQ": "E", "LEQ": "L", "GEQ": "G"}
_TYPES = ("CONTINUOUS", "INTEGER", "BINARY")
_INFINITIES = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


def read_msplib(paths: Sequence[Path]) -> Problem:
    """The problem and the lattice, in either order."""
    (path, document), (lattice_path, lattice) = sorted(
        ((path, _document(path)) for path in paths), key=lambda pair: "variables" not in pair[1]
    )
    if "variables" not in document or "variables" in lattice:
        raise InputError(f"one of {path} and {lattice_path} must be a problem, with its 'variables', and one a lattice")
    warnings: list[str] = []
    with _naming(str(path)):
        variables = _by_stage(_list(document, "variables"), "variable")
        columns = _numbered(variables)
        rows = _rows_by_stage(_list(document, "constraints"), columns, len(variables))
        if type(maximize := document.get("maximize", False)) is not bool:
            raise InputError("'maximize' is true or false")
    with _naming(str(lattice_path)):
        nodes = _by_stage([_object(node, f"the node '{key}'") | {"name": key} for key, node in lattice.items()], "node")
        if len(nodes) != len(variables):
            raise InputError(f"it has {len(nodes):,} stages, and the problem has {len(variables):,}")
        transitions = list(_transitions(nodes, warnings))
    with _naming(str(path)):
        parts = [
            _PartReader(own, columns).read(*rest)
            for own, *rest in zip(nodes, variables, rows, transitions, strict=True)
        ]
    if len(warnings) > 1:
        warnings[:] = [f"{warnings[0]}, as are those of {len(warnings) - 1:,} more nodes"]
    name = str(document.get("name") or "")
    return assembled(parts, name=name, maximize=maximize, files=(path, lattice_path), warnings=tuple(warnings))


def _document(path: Path) -> Item:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Item:
        if len(found := dict(pairs)) < len(pairs):
            raise InputError(
                f"{path}: the key '{Counter(key for key, _ in pairs).most_common(1)[0][0]}' is there twice"
            )
        return found

    try:
        return _object(json.loads(read_input(path), object_pairs_hook=without_repeats), str(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a file of MSPLib") from None


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _object(thing: Any, what: str) -> Item:
    if not isinstance(thing, dict):
        raise InputError(f"{what} is not a JSON object")
    return thing


def _list(item: Item, key: str) -> list[Item]:
    if not isinstance(found := item.get(key), list):
        raise InputError(f"there is no list '{key}'")
    return [_object(one, f"an entry of '{key}'") for one in found]


def _key(item: Item, what: str) -> tuple[int, str]:
    stage, name = item.get("stage"), item.get("name")
    if not isinstance(name, str):
        raise InputError(f"a {what} has no name")
    if type(stage) is not int or stage < 0:
        raise InputError(f"the {what} '{shorten(name)}' needs a stage, which is a whole number from 0 up")
    return stage, name


def _by_stage(items: list[Item], what: str) -> list[list[Item]]:
    found: dict[int, list[Item]] = {}
    for item in items:
        found.setdefault(_key(item, what)[0], []).append(item)
    for stage in (stage for stage in range(max(len(found), 1)) if stage not in found):
        raise InputError(f"stage {stage} has no {what}")
    return [found[stage] for stage in range(len(found))]


def _numbered(variables: list[list[Item]]) -> dict[tuple[int, str], int]:
    columns: dict[tuple[int, str], int] = {}
    for stage, name in (_key(variable, "variable") for own in variables for variable in own):
        if (stage, name) in columns:
            raise InputError(f"stage {stage} has two variables called '{shorten(name)}'")
        columns[stage, name] = len(columns)
    return columns


def _rows_by_stage(rows: list[Item], columns: dict[tuple[int, str], int], stages: int) -> list[list[Item]]:
    """Each belongs to the latest stage among its variables."""
    found: list[list[Item]] = [[] for _ in range(stages)]
    for number, row in enumerate(rows, 1):
        with _naming(f"constraint {number}"):
            if not (keys := [_key(term, "term") for term in _list(row, "lhs")]):
                raise InputError("it has no terms, so its stage is not known")
            for stage, name in (key for key in keys if key not in columns):
                hint = suggestion(name, (other for own, other in columns if own == stage))
                raise InputError(f"stage {stage} has no variable '{shorten(name)}'{hint}")
            if str(row.get("type")) not in _SENSES:
                raise InputError(f"its type is one of {', '.join(_SENSES)}, not {row.get('type')!r}")
        found[max(keys)[0]].append(row | {"number": number})
    return found


def _transitions(nodes: list[list[Item]], warnings: list[str]) -> Iterator[csr_array]:
    yield csr_array(np.full((1, len(nodes[0])), 1 / len(nodes[0])))
    for stage, (parents, children) in enumerate(zip(nodes, [*nodes[1:], []], strict=True)):
        places, starts, columns, chances = (
            {node["name"]: place for place, node in enumerate(children)},
            [0],
            list[int](),
            [],
        )
        for node in parents:
            name = shorten(node["name"])
            successors = _object(node.get("successors") or {}, f"'successors' of the node '{name}'")
            for key, chance in successors.items():
                if key not in places:
                    raise InputError(
                        f"the node '{name}' leads to '{shorten(key)}', which is no node of stage {stage + 1}"
                    )
                if type(chance) not in (int, float):
                    raise InputError(f"the probability from '{name}' to '{shorten(key)}' is not a number")
            if children:
                keys, what = (
                    [key for key in successors if successors[key]],
                    f"the probabilities after the node '{name}'",
                )
                chances.append(
                    normalised(np.array([successors[key] for key in keys], dtype=float), keys, what, warnings)
                )
                columns += map(places.__getitem__, keys)
                starts.append(len(columns))
        if children:
            yield csr_array((np.concatenate(chances), columns, starts), shape=(len(parents), len(children)))


class _PartReader:
    """Of the stage of these `nodes`. A number that differs among them becomes a random entry."""

    def __init__(self, nodes: list[Item], columns: dict[tuple[int, str], int]) -> None:
        self._nodes, self._columns, self._stage = nodes, columns, nodes[0]["stage"]
        self._states = [_object(node.get("state") or {}, f"the state of the node '{node['name']}'") for node in nodes]
        self._named: dict[str, Floats] = {}
        self._entries: list[tuple[int, int, int]] = []
        self._values: list[Floats] = []

    def read(self, variables: list[Item], rows: list[Item], transitions: csr_array) -> Part:
        first = self._columns[self._stage, variables[0]["name"]]
        cost, lower, upper, integer = np.array([self._column(one, first + at) for at, one in enumerate(variables)]).T
        rhs, terms = np.empty(len(rows)), []
        for at, row in enumerate(rows):
            with _naming(f"constraint {row['number']}"):
                rhs[at] = self._placed(self._number(row, "rhs"), Kind.RHS, at, -1)
                terms += [(value, at, column) for column, value in self._terms(row, at).items()]
        value, row_of, column_of = np.array(terms, dtype=float).reshape(-1, 3).T
        stage = Stage(
            tuple(variable["name"] for variable in variables),
            *(cost, lower, upper, integer > 0),
            tuple(unique(str(row.get("name") or f"R{at}") for at, row in enumerate(rows, 1))),
            np.array([_SENSES[row["type"]] for row in rows], dtype="U1"),
            rhs,
            np.full(len(rows), np.nan),
            csr_array((value, (row_of.astype(int), column_of.astype(int))), shape=(len(rows), first + len(variables))),
        )
        entries = RandomEntries(*np.array(self._entries, dtype=np.int64).reshape(-1, 3).T)
        values = np.array(self._values).reshape(len(entries), len(self._nodes)).T.copy()
        return Part(stage, entries, values, tuple(node["name"] for node in self._nodes), transitions)

    def _column(self, variable: Item, column: int) -> tuple[float, float, float, bool]:
        with _naming(f"the variable '{shorten(variable['name'])}' of stage {self._stage}"):
            if (kind := variable.get("type")) not in _TYPES:
                raise InputError(f"its type is one of {', '.join(_TYPES)}, not {kind!r}")
            lower, upper = self._number(variable, "lb", open_end=-1), self._number(variable, "ub", open_end=1)
            if kind == "BINARY":
                lower, upper = np.maximum(lower, 0.0), np.minimum(upper, 1.0)
            if np.any(lower > upper):
                raise InputError("its lower bound is above its upper bound")
            numbers = (self._number(variable, "obj"), Kind.COST), (lower, Kind.LOWER), (upper, Kind.UPPER)
        cost, least, most = (self._placed(number, part, -1, column) for number, part in numbers)
        return cost, least, most, kind != "CONTINUOUS"

    def _terms(self, row: Item, at: int) -> dict[int, float]:
        sums: dict[int, Floats | float] = {}
        for term in row["lhs"]:
            column = self._columns[term["stage"], term["name"]]
            sums[column] = sums.get(column, 0.0) + self._number(term, "coefficient")
        return {column: self._placed(number, Kind.RECOURSE, at, column) for column, number in sums.items()}

    def _placed(self, number: Floats | float, kind: Kind, row: int, column: int) -> float:
        """Its value in the first node."""
        if isinstance(number, float):
            return number
        if (number != number[0]).any():
            self._entries.append((kind, row, column))
            self._values.append(number)
        return float(number[0])

    def _number(self, item: Item, key: str, open_end: int = 0) -> Floats | float:
        """One for each node, or one for all. It may be infinite only with the sign of `open_end`."""
        if not isinstance(steps := item.get(key), list) or not steps:
            raise InputError(f"'{key}' must be a list with a number, a name or some steps")
        total: Floats | float = 0.0
        for step in [{"ADD": steps[0]}] if len(steps) == 1 and not isinstance(steps[0], dict) else steps:
            if not isinstance(step, dict) or list(step) not in (["ADD"], ["MUL"]):
                raise InputError(f"'{key}' has {shorten(json.dumps(step))}, which is no step of ADD or MUL")
            with np.errstate(all="ignore"):
                total = total + self._operand(step["ADD"]) if "ADD" in step else total * self._operand(step["MUL"])
        if isinstance(total, float) and abs(total) < INFINITE:
            return total
        if not np.all((np.abs(total) < INFINITE) | (np.sign(total) == open_end)):
            raise InputError(f"'{key}' is not a finite number")
        return np.atleast_1d(np.where(np.abs(total) < INFINITE, total, np.copysign(np.inf, total)))

    def _operand(self, operand: Any) -> Floats | float:
        if not isinstance(operand, str) or operand in _INFINITIES:
            return _as_float(operand, shorten(json.dumps(operand)) if type(operand) is not float else "")
        if operand not in self._named:
            for node, state in zip(self._nodes, self._states, strict=True):
                if operand not in state:
                    hint = suggestion(operand, state)
                    raise InputError(f"the node '{shorten(node['name'])}' has no value '{shorten(operand)}'{hint}")
            what = f"a node's value of '{shorten(operand)}'"
            self._named[operand] = np.array([_as_float(state[operand], what) for state in self._states])
        return self._named[operand]


def _as_float(thing: Any, what: str) -> float:
    if type(thing) in (int, float):
        return float(thing if not abs(thing) >= INFINITE else math.inf if thing > 0 else -math.inf)
    if isinstance(thing, str) and thing in _INFINITIES:
        return _INFINITIES[thing]
    raise InputError(f"{what} is not a number")
