"""A stochastic program, as users hold it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.model.limits import counted
from smps_adaptive.model.stages import Kind, TwoStages, row_bounds
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.model.types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Problem(TwoStages):
    """A stochastic program, which does not change once it is made.

    Get one from `read_smps`, `from_models`, `from_stages`, `from_extensive` or `build_problem`. It asks to optimise
    `constant + c x + E[q y]`, where the first stage `x` meets its own rows, and in every scenario the second stage
    `y` meets the rows that compare `T x + W y` with `h`. Where `c` or `constant` is random, it is part of each
    scenario's cost.

    Only the attributes below are public.

    Attributes:
        name: The problem's name, which may be empty.
        maximize: Whether the objective is maximised.
        files: A tuple of the paths that it was read from.
        warnings: A tuple of messages about doubtful things in the input. They are not printed, so look at them.
        first_stage_variables: A tuple of the names of the first stage's variables.
        second_stage_variables: The same for the second stage.
        first_stage_rows: A tuple of the names of the first stage's rows.
        second_stage_rows: The same for the second stage.
        stages: The number of stages. With more than two, the "second stage" above stands for all after the first.
        scenarios: The number of scenarios whose probability is above 0, or None if the distribution is continuous.
        scenario_names: A tuple of the scenarios' names, which is empty if they have none.
        costs: A mapping from the name of each variable to its cost, which is NaN if it is random.
        bounds: A mapping from the name of each variable to its lower and upper bound. A random one is NaN.
        limits: A mapping from the name of each row to its lower and upper limit. A random one is NaN.
    """

    @property
    def first_stage_variables(self) -> tuple[str, ...]:
        return self.first.column_names

    @property
    def second_stage_variables(self) -> tuple[str, ...]:
        return self.second.column_names

    @property
    def first_stage_rows(self) -> tuple[str, ...]:
        return self.first.row_names

    @property
    def second_stage_rows(self) -> tuple[str, ...]:
        return self.second.row_names

    @property
    def stages(self) -> int:
        return len(self.tree) if self.tree else 2

    @property
    def scenarios(self) -> int | None:
        return self.tree.scenario_count(self.distribution) or None if self.tree else self.distribution.size

    @property
    def costs(self) -> Mapping[str, float]:
        return MappingProxyType(self._by_name["costs"])

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._by_name["bounds"])

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._by_name["limits"])

    def change(
        self,
        *,
        costs: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        probabilities: Sequence[float] | Floats | Mapping[Any, float] | None = None,
        add: "Problem | Mapping[str, Problem] | None" = None,
        drop: Iterable[str | int] | str | int | None = None,
    ) -> "Problem":
        """Make a changed copy of the problem, which shares its scenarios' data. docs/what-if.md has examples.

        A cost, bound or limit that is changed is the same in every scenario, even if it was random. A scenario goes by
        its name or, if the scenarios have no names, by its number from 1. The changes are made in this order: `add`,
        `drop`, `probabilities`, and then the rest.

        Args:
            costs: A mapping from the names of variables, of either stage, to their new costs.
            bounds: A mapping from the names of variables to a pair (lower, upper). None stands for no bound.
            limits: A mapping from the names of rows to a pair (lower, upper). None stands for no limit.
            probabilities: One for each scenario, with a sum of 1. Or a mapping for some scenarios, and the others then
                share what is left in their old proportions. A scenario with probability 0 is left out of a solve, but
                keeps its place in the list.
            add: A `Problem` with the same variables, rows and first stage, whose scenarios are added. Or a mapping from
                new names to such problems of one scenario each. The new scenarios are as likely as the old on average.
            drop: The scenarios to take out. The others keep their numbers and the proportions of their probabilities.

        Returns:
            A new `Problem`. Solve it with `start=result` to go on from an earlier solve.

        Raises:
            InputError: A name is unknown, a number is not valid, the probabilities do not sum to 1, an added scenario
                does not fit, or the scenarios are to be changed and cannot be listed.
        """
        from smps_adaptive.model import changes, scenario_changes  # The commands do not pay for their import.

        require_two_stages(self.tree, "`change`")
        changed = replace(self, source=self.source and replace(self.source, is_changed=True))
        changed = changed if add is None else scenario_changes.with_added(changed, add)
        changed = changed if drop is None else scenario_changes.without(changed, drop)
        changed = changed if probabilities is None else scenario_changes.with_probabilities(changed, probabilities)
        return changes.with_numbers(changed, costs, bounds, limits)

    def __repr__(self) -> str:
        stages = [
            f"{label} stage{'s' * label[0].isdigit()}: {counted(len(stage.cost), 'variable')}"
            + f" ({stage.integer.sum():,} integer)" * bool(stage.integer.any())
            + f", {counted(len(stage.rhs), 'row')}"
            for label, stage in (
                ("first", self.first),
                ("second" if self.stages == 2 else f"{self.stages - 1} more", self.second),
            )
        ]
        count = "a continuous distribution" if self.scenarios is None else counted(self.scenarios, "scenario")
        title = f"Problem {self.name!r}" if self.name else "Problem"
        return f"<{title} to {'maximise' if self.maximize else 'minimise'}; {'; '.join(stages)}; {count}>"

    @cached_property
    def _by_name(self) -> dict[str, dict[str, Any]]:
        first, second, entries = self.first, self.second, self.entries

        def masked(numbers: Floats, *kinds: Kind) -> Floats:
            random = entries.of_kind(*kinds)
            return np.where(
                np.isin(np.arange(len(numbers)), np.maximum(entries.row, entries.column)[random]), np.nan, numbers
            )

        cost = np.append(masked(first.cost, Kind.FIRST_COST), masked(second.cost, Kind.COST))
        lower = np.append(first.lower, masked(second.lower, Kind.LOWER, Kind.FIXED))
        upper = np.append(first.upper, masked(second.upper, Kind.UPPER, Kind.FIXED))
        ends = [np.where(np.isinf(end), end, masked(end, Kind.RHS, Kind.RANGE)) for end in row_bounds(second)]
        columns, limits = first.column_names + second.column_names, np.hstack([row_bounds(first), ends])
        return {
            "costs": dict(zip(columns, cost.tolist(), strict=True)),
            "bounds": dict(zip(columns, zip(lower.tolist(), upper.tolist(), strict=True), strict=True)),
            "limits": dict(zip(first.row_names + second.row_names, map(tuple, limits.T.tolist()), strict=True)),
        }


def require_duals(problem: Problem, *, relaxed: bool) -> None:
    if problem.second.integer.any() and not relaxed:
        name = problem.second.column_names[problem.second.integer.argmax()]
        raise InputError(
            f"integer recourse has no duals, and '{name}' is integer; --relax-recourse gives those of the relaxation"
        )
