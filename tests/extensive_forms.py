"""A problem written as one model of all its scenarios, with its rows and columns in a random order."""

from dataclasses import replace

import numpy as np

from smps_adaptive.formats.extensive import as_stage, extensive_names
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.own_costs import as_solved
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import standard_form
from smps_adaptive.smps.writing.core import WholeModel, core_lines


def write_shuffled(problem, path, *, sample=None, seed=0, anonymous=False):
    """Write it as MPS. Returns the first stage's names, and each scenario's label with its probability."""
    problem, rng = as_solved(problem, None), np.random.default_rng(seed)
    form = standard_form(problem)
    table = form.tabulate(choose_scenarios(problem.distribution, sample))
    program = extensive_form(form, table)
    columns, (*rows, objective) = extensive_names(problem, form, len(table), "mps")
    by_column, by_row = rng.permutation(len(columns)), rng.permutation(len(rows))
    if anonymous:
        columns, rows = [f"C{place}" for place in by_column.argsort()], [f"R{place}" for place in by_row.argsort()]
    shuffled = replace(
        program,
        cost=form.factor * program.cost[by_column] + 0.0,
        matrix=program.matrix[by_row][:, by_column],
        **{name: getattr(program, name)[by_column] for name in ("lower", "upper", "integer")},
        **{name: getattr(program, name)[by_row] for name in ("row_lower", "row_upper")},
    )
    body = as_stage(shuffled, [columns[one] for one in by_column], [rows[one] for one in by_row])
    with open(path, "w") as stream:
        stream.writelines(
            core_lines(WholeModel(body, "whole", objective, problem.maximize, form.factor * program.constant))
        )
    return columns[: len(form.first.cost)], {f"s{n}": p for n, p in enumerate(table.probabilities.tolist(), 1)}
