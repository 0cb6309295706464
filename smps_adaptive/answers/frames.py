"""`to_frame`: a solve's answers as tidy pandas frames. Nothing else in the package imports pandas."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from typing import Any, Literal, get_args

import numpy as np

from smps_adaptive.answers.indices import split_name
from smps_adaptive.errors import InputError
from smps_adaptive.events import Iteration
from smps_adaptive.hints import suggestion
from smps_adaptive.model.labels import labels_of
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.quality.decisions import solved_parts
from smps_adaptive.quality.from_extensive import extensive_values
from smps_adaptive.quality.frontier import FrontierPoint
from smps_adaptive.quality.job import Job, Listener, job_after
from smps_adaptive.quality.prices import prices_after
from smps_adaptive.result import Result

Table = Literal["first_stage", "recourse", "scenario_costs", "prices", "history", "frontier"]
Frame = Any  # A pandas.DataFrame.


def to_frame(
    problem: Problem,
    result: Result | Sequence[Result],
    table: Table = "first_stage",
    *,
    zeros: bool = False,
    on_event: Listener | None = None,
) -> Frame:
    """Give some of a solve's answers as a pandas frame, with one value in each cell.

    A name such as `ship[east,3]` is in the column `name`, and split in `variable`, `index_1`, `index_2` and so on.
    docs/what-if.md lists the columns of each table.

    Args:
        problem: The `Problem` that was solved.
        result: The `Result` of that solve, or the list of them that `frontier` gives. The tables of a list follow one
            another, and the column `cvar_weight` tells them apart.
        table: "first_stage", "recourse", "scenario_costs", "prices", "history" or "frontier".
        zeros: Whether to keep the rows whose value is 0.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        A `pandas.DataFrame`.

    Raises:
        InputError: pandas is not installed, the table is unknown, or `result` is not of this problem or has nothing
            for the table: no solution, no proven optimum for the prices, or no CVaR for a frontier.
        SolverError: The solver failed on a scenario.
        KeyboardInterrupt: Ctrl-C was pressed.
    """
    pandas = imported_pandas()
    if table not in (tables := get_args(Table)):
        raise InputError(f"the table is one of {', '.join(tables)}, not {table!r}{suggestion(str(table), tables)}")
    results = list(result) if isinstance(result, Sequence) else [result]
    if not results or not all(isinstance(one, Result) for one in results):
        raise InputError("this takes the Result that `solve` returned, or the list that `frontier` did")
    maker = _Maker(pandas, problem, zeros, on_event)
    if table == "frontier":
        return maker.frontier(results)
    if isinstance(result, Result):
        return getattr(maker, table)(result)
    solved = [one for one in results if one.objective is not None or table == "history"] or results
    frames = [getattr(maker, table)(one) for one in solved]
    weights = [one.options["cvar_weight"] if one.options["cvar"] is not None else 0.0 for one in solved]
    return pandas.concat(frames, keys=weights, names=["cvar_weight"]).reset_index(level=0).reset_index(drop=True)


def imported_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a data frame needs pandas; install it with `pip install pandas`") from None
    return pandas


def name_columns(names: Sequence[str]) -> Frame:
    """A row for each name. An index that is a whole number in every name has an integer column."""
    pandas, split, columns = imported_pandas(), list(map(split_name, names)), dict[str, Any]()
    for position in range(max((len(indices) for _, indices in split), default=0)):
        own = [indices[position] if position < len(indices) else None for _, indices in split]
        is_whole = not any(isinstance(index, str) for index in own)
        columns[f"index_{position + 1}"] = pandas.Series(own, dtype="Int64" if is_whole else object)
    return pandas.DataFrame({"name": names, "variable": [variable for variable, _ in split]} | columns)


class _Maker:
    """Has a method for each table."""

    def __init__(self, pandas: Any, problem: Problem, zeros: bool, on_event: Listener | None) -> None:
        self._pandas, self._problem, self._zeros, self._on_event = pandas, problem, zeros, on_event

    def first_stage(self, result: Result) -> Frame:
        names = self._problem.first_stage_variables
        if result.first_stage.keys() != set(names):
            self._job(result)  # It says what is wrong.
        _, columns, values = self._entries(np.array([[result.first_stage[name] for name in names]]))
        return self._joined(name_columns(names).take(columns), value=values)

    def recourse(self, result: Result) -> Frame:
        job, parts, done = self._job(result).with_own_costs(), [], 0
        whole = extensive_values(job, result)
        for values in [whole] if whole is not None else (values for _, _, values, _ in self._solved(job, result)):
            rows, *rest = self._entries(values)
            parts.append((done + rows, *rest))
            done += len(values)
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        names = name_columns(self._problem.second_stage_variables)
        return self._joined(self._scenarios(job).take(rows), names.take(columns), value=values)

    def scenario_costs(self, result: Result) -> Frame:
        job = self._job(result).with_own_costs()
        costs = np.concatenate([costs for _, costs, _, _ in self._solved(job, result)])
        first_cost = job.stated(job.first_cost(job.reduction.reduce_first(job.point(result)))) or 0.0
        worst = {} if result.worst_probabilities is None else {"worst_probability": result.worst_probabilities}
        return self._joined(self._scenarios(job), **worst, cost=costs, total_cost=first_cost + costs)

    def prices(self, result: Result) -> Frame:
        job, first, second = self._job(result), self._problem.first, self._problem.second
        found = prices_after(job, result)
        shared = np.append(found.first_duals, found.first_reduced_costs)
        _, first_columns, first_values = self._entries(shared[None])
        rows, columns, values = self._entries(np.hstack([found.duals, found.reduced_costs]))
        groups = first.row_names, first.column_names, second.row_names, second.column_names
        kinds = np.repeat(["dual", "reduced_cost"] * 2, list(map(len, groups)))
        names = name_columns([name for group in groups for name in group])
        names.insert(0, "kind", self._pandas.Categorical(kinds))
        # The first stage's prices belong to no scenario.
        scenarios = self._scenarios(job).assign(weight=found.weights).astype({"scenario": "Int64"})
        scenarios = scenarios.reindex(np.append(np.full(len(first_values), -1), rows))
        columns = np.append(first_columns, len(shared) + columns)
        return self._joined(scenarios, names.take(columns), value=np.append(first_values, values))

    def history(self, result: Result) -> Frame:
        columns = [field.name for field in fields(Iteration)]
        frame = self._pandas.DataFrame(list(map(vars, result.history)), columns=columns)
        return frame.astype(dict.fromkeys(("lower_bound", "upper_bound", "gap"), float))

    def frontier(self, results: list[Result]) -> Frame:
        if any(result.options["cvar"] is None for result in results):
            raise InputError("a frontier is made of solves with a CVaR, as `frontier` gives them")
        frame = self._pandas.DataFrame([asdict(FrontierPoint.of(result)) for result in results])
        numbers = dict.fromkeys(("objective", "gap", "expected_cost", "cvar", "value_at_risk"), float)
        return frame.drop(columns=["message", "first_stage"]).astype(numbers)

    def _job(self, result: Result) -> Job:
        if result.objective is None:
            raise InputError(f"there is no solution for a frame, as the solve's status is {result.status}")
        return job_after(self._problem, result, self._on_event)

    @staticmethod
    def _solved(job: Job, result: Result) -> Iterable[tuple[Floats, Floats, Floats, Floats]]:
        return solved_parts(job, job.reduction.reduce_first(job.point(result)))

    def _entries(self, table: Floats) -> tuple[Integers, Integers, Floats]:
        """The row, column and value of each entry that is to be shown."""
        rows, columns = np.nonzero((table != 0) | self._zeros)
        return rows, columns, table[rows, columns]

    def _scenarios(self, job: Job) -> Frame:
        """A row for each. A scenario goes by its name too, if they have names."""
        numbers, names = zip(*labels_of(job.problem, scenarios := job.scenarios()), strict=True)
        probabilities = np.concatenate([chunk.probabilities for chunk in scenarios.chunks()])
        named = {} if names[0] is None else {"scenario_name": names}
        return self._pandas.DataFrame({"scenario": numbers} | named | {"probability": probabilities})

    def _joined(self, *frames: Frame, **columns: Any) -> Frame:
        return self._pandas.concat([frame.reset_index(drop=True) for frame in frames], axis=1).assign(**columns)
