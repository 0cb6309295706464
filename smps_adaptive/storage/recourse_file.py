"""Each scenario's second-stage solution, its duals or the prices, as CSV."""

import os
from functools import cache
from pathlib import Path

from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.model.problem import Problem
from smps_adaptive.quality.decisions import Recourse, iter_recourse
from smps_adaptive.quality.job import Listener
from smps_adaptive.quality.prices import Prices, ScenarioPrices, find_prices
from smps_adaptive.result import Result
from smps_adaptive.safe_text import csv_cell
from smps_adaptive.storage.nodes_file import write_nodes


def write_recourse(
    problem: Problem, result: Result, path: str | os.PathLike[str], *, on_event: Listener | None = None
) -> None:
    """Write what `iter_recourse` gives as a CSV file, with a row for each nonzero variable of each scenario.

    The columns are `scenario`, `probability`, `cost`, `variable` and `value`. A scenario with no nonzero variable has
    one row, in which the last two are empty. With more than two stages the rows are those of the tree's nodes, and
    `stage`, `node` and `parent` take the place of `scenario`.

    Args:
        problem: The `Problem` that was solved.
        result: The `Result` of that solve.
        path: The file to write. Its folder must exist. The file appears, or replaces an older one, only once it is
            whole.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        None.

    Raises:
        InputError: `result` has no solution or is not of this problem, or `path` cannot be written or is a file that
            `problem` was read from.
        SolverError: The solver failed on a scenario.
        KeyboardInterrupt: Ctrl-C was pressed.
    """
    check_outputs([Path(path)], problem.files)
    if problem.tree:
        return write_nodes(problem, result, Path(path), on_event)
    scenarios = iter_recourse(problem, result, on_event=on_event)
    cells = {name: csv_cell(name) for name in problem.second.column_names}
    with whole_file(Path(path)) as stream:
        stream.write("scenario,probability,cost,variable,value\n")
        for recourse in scenarios:
            # Joined by hand: the csv module would format these three numbers again for every row.
            start = f"{_label(recourse)},{recourse.probability!r},{recourse.cost!r},"
            rows = [f"{start}{cells[name]},{value!r}\n" for name, value in recourse.values.items()]
            stream.write("".join(rows) or f"{start},\n")


def write_duals(problem: Problem, result: Result, path: Path, *, on_event: Listener | None = None) -> None:
    """Write a row for each second-stage row of each scenario."""
    scenarios = iter_recourse(problem, result, duals=True, on_event=on_event)
    cells = {name: csv_cell(name) for name in problem.second.row_names}
    with whole_file(path) as stream:
        stream.write("scenario,probability,row,dual\n")
        for recourse in scenarios:
            start = f"{_label(recourse)},{recourse.probability!r},"
            rows = [f"{start}{cells[name]},{dual!r}\n" for name, dual in (recourse.duals or {}).items()]
            stream.write("".join(rows) or f"{start},\n")


def write_prices(problem: Problem, result: Result, path: Path, *, on_event: Listener | None = None) -> None:
    """Write a row for each row and each column: first those of the first stage, and then those of each scenario."""
    prices, cell = find_prices(problem, result, on_event=on_event), cache(csv_cell)

    def lines(start: str, part: Prices | ScenarioPrices) -> str:
        kinds = ("dual", part.duals), ("reduced_cost", part.reduced_costs)
        return "".join(f"{start},{kind},{cell(name)},{value!r}\n" for kind, own in kinds for name, value in own.items())

    with whole_file(path) as stream:
        stream.write("scenario,probability,weight,kind,name,value\n" + lines(",,", prices))
        stream.writelines(
            f",,,fixed_integer,{cell(name)},{result.first_stage[name]!r}\n" for name in prices.fixed_integers
        )
        stream.writelines(lines(f"{_label(one)},{one.probability!r},{one.weight!r}", one) for one in prices.scenarios())


def _label(recourse: Recourse | ScenarioPrices) -> str:
    return str(recourse.scenario) if recourse.name is None else csv_cell(recourse.name)
