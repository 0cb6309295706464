"""What `inspect` says about a problem: as data for JSON, and as text."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from smps_adaptive.engine.route import choose_route
from smps_adaptive.formats.one_model.members import some_names
from smps_adaptive.formats.origins import by_role
from smps_adaptive.methods.choice import Decision, choose
from smps_adaptive.methods.policies import DEFAULT
from smps_adaptive.model import limits
from smps_adaptive.model.distribution import DiscreteBlock, Distribution, LinearBlock
from smps_adaptive.model.own_costs import as_solved
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.source import ExtensiveSource
from smps_adaptive.model.stages import OWN_COSTS, Kind
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.partitioning.analysis import analyze
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.safe_text import printable
from smps_adaptive.smps.reader import Contents
from smps_adaptive.smps.stages.splitting import rows_of_period
from smps_adaptive.smps.stoch.locations import Location, Locator
from smps_adaptive.smps.text.file_types import FILE_TYPES, by_file_type

FORMAT_VERSION = 1
_SAMPLE = 1000  # The accelerations of a problem that needs a sample are chosen as for one of this size.

_RANDOM = {
    "rhs": "right-hand sides (h)",
    "technology": "technology coefficients (T)",
    "recourse": "recourse coefficients (W)",
    "cost": "costs",
    "range": "ranges",
    "bound": "bounds",
}
_PARTS = {"matrix": "matrix coefficients", "cost": "costs", "rhs": "right-hand sides", "bound": "bounds"}
_PART_OF_KIND = {
    Kind.TECHNOLOGY: "matrix",
    Kind.RECOURSE: "matrix",
    Kind.COST: "cost",
    Kind.RHS: "rhs",
    Kind.RANGE: "rhs",
}
# Solvers keep about 16 digits, test to within 1e-7 and drop matrix coefficients below 1e-9.
_WIDEST, _LARGEST, _SMALLEST_COEFFICIENT = 1e9, 1e9, 1e-9


@dataclass(frozen=True)
class StageSize:
    name: str
    rows: int
    columns: int
    integer_columns: int
    nonzeros: int


@dataclass(frozen=True)
class Signature:
    """`rows` counts the second stage's, and one for each random bound, which has a dual of its own."""

    length: int
    rows: int
    random_rhs_rows: int
    random_technology_rows: int


@dataclass(frozen=True)
class Strengthening:
    """How many columns get a bound `y <= u x`, and how many coefficients of T get smaller."""

    implied_bounds: int
    tightened_coefficients: int


@dataclass(frozen=True)
class Extensive:
    """What was found in one model of all scenarios. `doubt` says why they may not be the true ones."""

    rows: int
    columns: int
    labels: list[str]
    doubt: str | None
    merged_copies: int
    substituted_columns: list[str]
    rows_across_scenarios: list[str]


@dataclass(frozen=True)
class Inspection:
    """The fields are the keys of `inspect --json`, so they are never renamed."""

    name: str
    files: dict[str, str]
    sense: str
    stages: list[StageSize]
    random_entries: dict[str, int]
    blocks: int
    continuous: bool
    scenarios: int | None
    signature: Signature | None
    coefficient_ranges: dict[str, tuple[float, float] | None]
    numerical_warnings: list[str]
    warnings: list[str]
    strengthening: Strengthening | None
    accelerations: dict[str, Decision] | None
    extensive: Extensive | None


def inspect_contents(contents: Contents) -> Inspection:
    locator, core = contents.locator, contents.locator.core
    blocks = [block for block in contents.blocks if any(_is_random(locator, location) for location in block.locations)]
    random = [
        (location, outcomes)
        for block in blocks
        for location, outcomes in zip(block.locations, _outcomes(block.law).T, strict=True)
        if _is_random(locator, location)
    ]
    fixed = {"matrix": [core.matrix.data], "cost": [core.cost], "rhs": [core.rhs, core.ranges]}
    return _inspection(
        contents.problem() if len(locator.periods.lines) == 2 else None,
        Distribution(tuple(block.law for block in blocks)),
        fixed | {"bound": [core.lower, core.upper]},
        [(_kind(locator, location), outcomes) for location, outcomes in random],
        name=core.name,
        files={file_type: str(path) for file_type, path in by_file_type(contents.files).items()},
        sense="maximize" if core.maximize else "minimize",
        stages=list(_stages(locator)),
        warnings=list(contents.warnings),
    )


def inspect_problem(given: Problem, origin: str) -> Inspection:
    """For the formats that have no time file."""
    problem = as_solved(given, None)
    fixed: dict[str, list[Floats]] = {"matrix": [problem.technology.data], "cost": [], "rhs": [], "bound": []}
    kinds = list(map(Kind, problem.entries.kind.tolist()))
    for stage in (problem.first, problem.second):
        own = [stage.matrix.data], [stage.cost], [stage.rhs, stage.ranges], [stage.lower, stage.upper]
        fixed = {part: fixed[part] + arrays for part, arrays in zip(fixed, own, strict=True)}
    blocks = (zip(block.entries, _outcomes(block).T, strict=True) for block in problem.distribution.blocks)
    found = _inspection(
        None if given.tree else given,
        problem.distribution,
        fixed,
        [(kinds[entry], outcomes) for block in blocks for entry, outcomes in block],
        name=problem.name,
        files={role: str(path) for role, path in by_role(problem.files, origin).items()},
        sense="maximize" if problem.maximize else "minimize",
        stages=list(_stages_of(problem)),
        warnings=list(problem.warnings),
    )
    return replace(found, scenarios=problem.scenarios)


def _stages_of(problem: Problem) -> Iterator[StageSize]:
    first, second, tree = problem.first, problem.second, problem.tree
    names = tree.periods if tree else ("STAGE1", "STAGE2")
    yield StageSize(names[0], len(first.rhs), len(first.cost), int(first.integer.sum()), first.matrix.nnz)
    nonzeros = np.diff(second.matrix.indptr) + np.diff(problem.technology.indptr)
    for period, name in enumerate(names[1:], 1):
        rows = tree.of_row == period if tree else np.ones(len(second.rhs), dtype=bool)
        columns = tree.of_column == period if tree else np.ones(len(second.cost), dtype=bool)
        yield StageSize(name, *(int(own.sum()) for own in (rows, columns, second.integer[columns], nonzeros[rows])))


def _inspection(
    problem: Problem | None,
    distribution: Distribution,
    parts: dict[str, list[Floats]],
    random: list[tuple[Kind, Floats]],
    **facts: Any,
) -> Inspection:
    """`parts` are the fixed numbers, and `random` has each random entry's outcomes. Only two stages are a `problem`."""
    for kind, outcomes in random:
        parts[_PART_OF_KIND.get(kind, "bound")].append(outcomes)
    counts = Counter(kind.name.lower() if kind.name.lower() in _RANDOM else "bound" for kind, _ in random)
    counts["cost"] += len(problem.entries.of_kind(*OWN_COSTS)) if problem else 0
    ranges = {part: _extremes(arrays) for part, arrays in parts.items()}
    signature, strengthening, accelerations = _as_solved(as_solved(problem, None)) if problem else (None, None, None)
    return Inspection(
        random_entries={category: counts[category] for category in _RANDOM},
        blocks=len(distribution.blocks),
        continuous=distribution.size is None,
        scenarios=distribution.size,
        signature=signature,
        coefficient_ranges=ranges,
        numerical_warnings=[text for part, ends in ranges.items() if ends for text in _troubles(part, *ends)],
        strengthening=strengthening,
        accelerations=accelerations,
        extensive=_extensive(problem.source, problem.scenario_names) if problem and problem.source else None,
        **facts,
    )


def as_json(inspection: Inspection) -> dict[str, Any]:
    size = inspection.scenarios
    # Other languages read JSON numbers as floats, which the product of many blocks outgrows.
    scenarios = {"scenarios": size if size and size < sys.float_info.max else None}
    log10 = {"log10_scenarios": math.log10(size) if size else None}
    document = {"format_version": FORMAT_VERSION} | asdict(inspection) | scenarios | log10
    return {key: value for key, value in document.items() if key not in ("strengthening", "extensive") or value}


def as_text(inspection: Inspection) -> str:
    stages = [["stage", "rows", "columns", "integer", "nonzeros"]]
    for stage in inspection.stages:
        sizes = stage.rows, stage.columns, stage.integer_columns, stage.nonzeros
        stages.append([printable(stage.name), *(f"{size:,}" for size in sizes)])
    ranges = [["absolute values", "smallest", "largest"]]
    for part, ends in inspection.coefficient_ranges.items():
        ranges.append([_PARTS[part], *([f"{end:.3g}" for end in ends] if ends else ["-", "-"])])
    random = [f"{_RANDOM[category]}: {count:,}" for category, count in inspection.random_entries.items() if count]
    signature = f"none: it is for two stages, and this problem has {len(inspection.stages)}"
    if inspection.signature:
        signature = f"length {inspection.signature.length:,}, of {inspection.signature.rows:,} second-stage rows"
    facts = {"random": ", ".join(random) or "nothing", "scenarios": _scenarios(inspection), "signature": signature}
    if found := inspection.strengthening:
        facts["implied"] = (
            f"bounds y <= u x: {found.implied_bounds:,}, smaller big Ms: {found.tightened_coefficients:,}"
        )
    if whole := inspection.extensive:
        facts = _found_in_one_model(whole) | facts
    files = inspection.files
    if not files.keys() <= set(FILE_TYPES):
        files = {"files": ", ".join(islice(files, 3)) + f" and {len(files) - 3:,} more" * (len(files) > 3)}
    paragraphs = [
        _facts({"name": inspection.name or "-", **files, "sense": inspection.sense}),
        _table(stages),
        _facts(facts),
        _table(ranges),
        _accelerations(inspection.accelerations) if inspection.accelerations else "",
        "\n".join(f"numerical trouble is likely: {warning}" for warning in inspection.numerical_warnings),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _as_solved(problem: Problem) -> tuple[Signature, Strengthening | None, dict[str, Decision] | None]:
    """What a solve with no options would find. It has no accelerations if it goes to the extensive form."""
    form, size = reduce_problem(problem).form, problem.distribution.size
    scenarios = _SAMPLE if size is None or size > limits.MOST_LISTED_SCENARIOS else size
    analysis, choice = analyze(problem, form), choose(DEFAULT, form, problem.distribution, scenarios)
    length, rows = analysis.signature.shape
    stronger = choice.reduction.form
    counts = len(stronger.implied), int((stronger.technology != choice.presolved.technology).nnz)
    return (
        Signature(length, rows, len(analysis.random_rhs_rows), len(analysis.random_technology_rows)),
        Strengthening(*counts) if any(counts) else None,
        None if choose_route(Options(), DEFAULT, form, scenarios, is_free=True).method == "de" else choice.decisions,
    )


def _extensive(source: ExtensiveSource, labels: tuple[str, ...]) -> Extensive:
    columns, rows, tied = source.columns, source.rows, np.unique(source.program.matrix[source.ties].indices)
    copies = len(tied) - len(np.unique(columns.position[tied]))
    substituted = [columns.names[column] for step in source.definitions for column in step.columns]
    crossing = [rows.names[row] for row in source.crossing]
    return Extensive(len(rows.names), len(columns.names), list(labels), source.doubt, copies, substituted, crossing)


def _found_in_one_model(whole: Extensive) -> dict[str, str]:
    def some(names: list[str]) -> str:
        return some_names(names, np.arange(len(names)))

    facts = {
        "one model": f"{whole.rows:,} rows and {whole.columns:,} columns",
        "labels": some(whole.labels),
        "copies": f"{whole.merged_copies:,} of first-stage columns are merged" * bool(whole.merged_copies),
        "totals": some(whole.substituted_columns)
        + ", substituted into the objective" * bool(whole.substituted_columns),
        "across": some(whole.rows_across_scenarios)
        + ", with a budget for each scenario" * bool(whole.rows_across_scenarios),
        "no CVaR": whole.doubt or "",
    }
    return {label: text for label, text in facts.items() if text}


def _accelerations(decisions: dict[str, Decision]) -> str:
    named = {name.replace("_", " "): decision for name, decision in decisions.items()}
    always = [name for name, decision in named.items() if decision.reason == "always"]
    lines = [
        f"{name:<15}{'on' if one.runs else 'off':<5}{one.reason}" for name, one in named.items() if name not in always
    ]
    return "\n".join([f"always on      {', '.join(always)}", *lines])


def _is_random(locator: Locator, location: Location) -> bool:
    return not location.is_dropped and locator.period(location) > 0


def _kind(locator: Locator, location: Location) -> Kind:
    is_linking = location.kind == Kind.RECOURSE and locator.periods.of_column[location.column] < locator.period(
        location
    )
    return Kind.TECHNOLOGY if is_linking else location.kind


def _outcomes(law: DiscreteBlock | LinearBlock) -> Floats:
    return law.values if isinstance(law, DiscreteBlock) else law.mean()[None]


def _stages(locator: Locator) -> Iterator[StageSize]:
    core, periods = locator.core, locator.periods
    for period, name in enumerate(periods.names):
        rows, columns = rows_of_period(locator, period), periods.of_column == period
        counts = columns, core.integer[columns], np.diff(core.matrix.indptr)[rows]
        yield StageSize(name, len(rows), *(int(count.sum()) for count in counts))


def _extremes(arrays: Iterable[Floats]) -> tuple[float, float] | None:
    sizes = (np.abs(values[np.isfinite(values) & (values != 0)]) for values in arrays)
    ends = [float(end) for size in sizes if size.size for end in (size.min(), size.max())]
    return (min(ends), max(ends)) if ends else None


def _troubles(part: str, smallest: float, largest: float) -> Iterator[str]:
    if largest > _WIDEST * smallest:
        yield f"{_PARTS[part]} run from {smallest:.3g} to {largest:.3g}; choose units that bring them closer"
    elif largest > _LARGEST:
        yield f"{_PARTS[part]} reach {largest:.3g}; choose larger units"
    if part == "matrix" and smallest <= _SMALLEST_COEFFICIENT:
        yield f"{_PARTS[part]} as small as {smallest:.3g} may be taken for zero"


def _scenarios(inspection: Inspection) -> str:
    size = inspection.scenarios
    text = "continuous" if size is None else limits.describe_count(size)
    if inspection.blocks > 1:
        text += f", from {inspection.blocks:,} independent blocks"
    return text + "; solving needs --sample" * (size is None or size > limits.MOST_LISTED_SCENARIOS)


def _facts(facts: dict[str, str]) -> str:
    return "\n".join(f"{label:<11}{printable(text)}" for label, text in facts.items())


def _table(rows: list[list[str]]) -> str:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows)
