"""`write_back`: a solution into the user's Pyomo, PuLP or linopy model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smps_adaptive.answers.solution import Answer, answer_of
from smps_adaptive.answers.unfolding import unfolded
from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.adapters import copy_of
from smps_adaptive.formats.scenarios.adapters.checking import Copy
from smps_adaptive.formats.scenarios.model import ModelSolution, UnsuitableError
from smps_adaptive.hints import shorten
from smps_adaptive.model.labels import labels_of
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.types import Integers
from smps_adaptive.quality.job import Listener, job_after
from smps_adaptive.result import Result

_Target = tuple[Copy, Integers, Integers]  # A model, and where its columns and its rows are in the answer.


def write_back(
    problem: Problem, result: Result, model: Any, *, prices: bool = True, on_event: Listener | None = None
) -> None:
    """Put a solve's values, and its prices, into the model that the problem was made from, as its own solver would.

    Pyomo's duals go to `model.dual`, which is added if need be, and its reduced costs to `model.rc` if there is such a
    suffix. PuLP's go to `pi` and `dj`, and linopy's duals to `dual`. They are those of `find_prices`. If an error is
    raised, the model is left as it was.

    Args:
        problem: The `Problem` that was solved, from `from_extensive` or `from_models`.
        result: The `Result` of that solve.
        model: The Pyomo, PuLP or linopy model that `from_extensive` was given. For `from_models`, its mapping or list
            of models. Each gets its own scenario's values, and the duals divided by the scenario's probability.
        prices: Whether to find the prices too, which takes some further passes over the scenarios. There are none, and
            a `Notice` says so, if the result is not optimal or the second stage has integer variables.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        None.

    Raises:
        InputError: `result` has no solution or is that of a sample, `model` is of another library, or the three do not
            belong together.
        SolverError: The solver failed.
        KeyboardInterrupt: Ctrl-C was pressed.
    """
    job, source = job_after(problem, result, on_event), problem.source
    if source:
        if (listing := problem.listing) and (len(listing.parts) > 1 or problem.scenarios != listing.starts[-1]):
            raise InputError("scenarios were added or left out, so the solution is not one of the model's")
        if prices and source.is_changed:
            job.notice("there are no prices, as they would not be those of the model, which does not have the changes")
        prices &= not source.is_changed
        targets = [_target(model, source.columns.names, source.rows.names)]
    else:
        first, second = problem.first, problem.second
        names = first.column_names + second.column_names, first.row_names + second.row_names
        targets = [_target(one, *names) for one in _in_order(model, problem, job.scenarios())]
    answer = answer_of(job, result, with_prices=prices)
    for number, (copy, columns, rows) in enumerate(targets):
        whole = unfolded(source, answer, maximize=problem.maximize) if source else _of_scenario(answer, number)
        own = ModelSolution(
            whole.is_optimal, copy.model.program.objective(whole.values[columns]), whole.values[columns]
        )
        if whole.duals is not None and whole.reduced_costs is not None:
            own = replace(own, duals=whole.duals[rows], reduced_costs=whole.reduced_costs[columns])
        assert copy.assign
        copy.assign(own)


def _in_order(models: Any, problem: Problem, scenarios: Scenarios) -> list[Any]:
    """The model of each scenario that was solved. Those that a change has left out stay as they are."""
    labels, listing = list(labels_of(problem, scenarios)), problem.listing
    count = int(listing.starts[-1]) if listing else len(labels)
    if isinstance(models, Mapping):
        by_name, names = {str(name): model for name, model in models.items()}, {name for _, name in labels}
        if by_name.keys() >= names and len(by_name) <= count:
            return [by_name[str(name)] for _, name in labels]
    else:
        is_many = isinstance(models, Iterable) and not hasattr(models, "is_constructed")  # A Pyomo model is iterable.
        listed = list(models) if is_many else [models]
        if len(listed) == count:
            return [listed[number - 1] for number, _ in labels]
    raise InputError(
        f"give the {count:,} models that the problem was made from, in the same order or by the same names"
    )


def _target(model: Any, columns: Sequence[str], rows: Sequence[str]) -> _Target:
    try:
        copy = copy_of(model)
    except UnsuitableError as error:
        raise InputError(f"cannot write back to the model: {error}") from None
    if copy.assign is None:
        raise InputError(f"a {type(model).__name__} cannot take a solution; only Pyomo, PuLP and linopy models can")
    return copy, _found_in(columns, copy.model.column_names), _found_in(rows, copy.model.row_names)


def _found_in(known: Sequence[str], names: list[str]) -> Integers:
    if names == known:
        return np.arange(len(names))
    numbers = {name: number for number, name in enumerate(known)}
    for name in (name for name in names if name not in numbers):
        raise InputError(f"the problem was not made from this model: it has nothing called '{shorten(name)}'")
    return np.array([numbers[name] for name in names], dtype=np.int64)


def _of_scenario(answer: Answer, number: int) -> ModelSolution:
    """The first stage and then this scenario."""
    solution = ModelSolution(answer.is_optimal, answer.objective, np.append(answer.first, answer.second[number]))
    if (prices := answer.prices) is None:
        return solution
    probability = prices.probabilities[number]
    return replace(
        solution,
        duals=np.append(prices.first_duals, prices.duals[number] / probability),
        reduced_costs=np.append(prices.first_reduced_costs, prices.reduced_costs[number] / probability),
    )
