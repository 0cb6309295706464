"""From a solution's names to the first stage's columns. No name is passed over unless it is of the second stage."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.extensive import extensive_names
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.result import Result
from smps_adaptive.smps.text.source import INFINITE

_OUR_SCENARIO = re.compile(r"_s\d+$")
_SCIP_SCENARIO = re.compile(r"_\d+_\d+$")
_RISK_HELPERS = ("cvar_threshold", "cvar_excess")


@dataclass(frozen=True)
class _Naming:
    """How one kind of file spells the columns. A second-stage name may end in the number of its scenario."""

    first: list[str]
    second: set[str]
    scenario: re.Pattern[str]

    def unknown(self, values: Mapping[str, float]) -> list[str]:
        known = self.second.union(self.first)
        return [name for name in values if name not in known and self.scenario.sub("", name) not in self.second]


def first_stage_point(
    problem: Problem, form: StandardForm, values: Mapping[str, float] | Result, notice: Callable[[str], None]
) -> Floats:
    """The values in the order of the columns, with 0 for those that are left out."""
    if isinstance(values, Result):
        if values.objective is None:
            raise InputError(f"the result holds no solution, as its status is {values.status}")
        values = values.first_stage
    if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
        raise InputError("the solution must map names to values, as that of `read_solution` does, or be a Result")
    budgets = problem.first.column_names[-problem.source.budgets :] if problem.source and problem.source.budgets else ()
    if budgets and not values.keys() & set(budgets):
        raise InputError(
            f"a row runs across the scenarios, so the solution needs their budgets too, such as '{budgets[0]}'"
        )
    misses = []
    for naming in _namings(problem, form):
        if unknown := naming.unknown(values):
            misses.append(unknown)
            continue
        if others := len(values.keys() - set(naming.first)):
            notice(f"the solution's second-stage values ({others:,}) are not used: each scenario is solved anew")
        return np.array([_finite(name, values.get(name, 0.0)) for name in naming.first])
    name, *rest = min(misses, key=len)
    more = f" (nor are {len(rest):,} more of its names)" if rest else ""
    nearest = suggestion(name, problem.first.column_names)
    raise InputError(f"'{shorten(name)}' in the solution is not a variable of this problem{more}{nearest}")


def _namings(problem: Problem, form: StandardForm) -> Iterator[_Naming]:
    """The problem's own names, and then those of `convert`'s extensive forms, which respell what a solver refuses."""
    count = len(problem.first.column_names)
    yield _Naming(list(problem.first.column_names), set(problem.second.column_names), _SCIP_SCENARIO)
    for layout in ("mps", "lp"):
        columns, _ = extensive_names(problem, form, 1, layout)
        stems = {_OUR_SCENARIO.sub("", name) for name in columns[count:]}
        yield _Naming(columns[:count], stems.union(_RISK_HELPERS), _OUR_SCENARIO)


def _finite(name: str, given: float) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not abs(value) < INFINITE:
        raise InputError(f"the value of '{shorten(name)}' in the solution is not a finite number: {given!r}")
    return value
