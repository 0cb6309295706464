"""`Policy`: what to do in a given stage and state."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.hints import shorten, suggestion
from smps_adaptive.model.own_costs import as_solved
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.cut_table import values_at
from smps_adaptive.multistage.lattice import ROOT
from smps_adaptive.policy.rule import Rule
from smps_adaptive.policy.stages import Named
from smps_adaptive.result import Result
from smps_adaptive.sddp.decider import Decider


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What a `Policy` does in one stage. In a maximisation a cost is a profit.

    Attributes:
        values: A dictionary from the name of each variable of the stage to its value.
        cost: The cost of this stage alone.
        future_cost: What the policy expects all later stages to cost. The cuts make it a bound, so it is optimistic. It
            is None if they say nothing yet.
        duals: A dictionary from the name of each row of the stage to its dual. That is the change in the cost of this
            and all later stages for each unit by which the row's right-hand side rises.
        state: A dictionary of the variables that later stages need, to be passed to the next `decide`.
    """

    values: dict[str, float]
    cost: float
    future_cost: float | None
    duals: dict[str, float]
    state: dict[str, float]


class Policy:
    """A rule that decides each stage of a multistage problem from its state and its outcome.

    Make it as `Policy(problem, result)` from the `Result` of `solve`, or as `Policy(problem, path)` from a file that
    `solve(policy=path)` or `save` wrote. One for another problem raises an `InputError`. docs/policies.md has examples.

    Attributes:
        stages: The range of the stages' numbers, which begins with 1.
    """

    def __init__(self, problem: Problem, source: Result | str | os.PathLike[str]) -> None:
        if not as_solved(problem, None).tree:
            raise InputError("a policy is for a problem of more than two stages, and this one has two")
        if not isinstance(source, Result | str | os.PathLike):
            raise InputError(f"a policy comes from a Result or from a file, and not from a {type(source).__name__}")
        self._rule = (
            Rule.of_result(problem, source) if isinstance(source, Result) else Rule.of_file(problem, Path(source))
        )

    @property
    def stages(self) -> range:
        return range(1, self._rule.stages[-1].number + 1)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to a file.

        Args:
            path: The file. It appears, or replaces an older one, only once it is whole.

        Returns:
            None.

        Raises:
            InputError: `path` cannot be written, or is a file that the problem was read from.
        """
        self._rule.save(Path(path))

    def decide(
        self,
        stage: int,
        state: Mapping[str, float] | None = None,
        outcome: str | int | None = None,
        *,
        random: Mapping[str, float] | None = None,
    ) -> Decision:
        """Find what to do in one stage.

        Args:
            stage: Its number, from 1. The first has no state, and no outcome unless `from_stages` gave it several.
            state: A mapping from names to values, for the earlier stages' variables that this one or a later one needs.
                The `state` of the last `Decision` is such a mapping.
            outcome: The name of the stage's outcome or, if they have none, its number from 1.
            random: A mapping from the names of the stage's random entries to values, in place of the outcome's. They
                need not be those of any outcome. The names are those of the `random` rows of a `Simulation`.

        Returns:
            A `Decision`.

        Raises:
            InputError: The stage, the outcome or a name is unknown, a value is missing, or the stage has no solution in
                this state.
            SolverError: The solver failed.
        """
        rule = self._rule
        if stage not in self.stages:
            raise InputError(f"the stages go from 1 to {self.stages[-1]}, and there is no stage {stage!r}")
        if not (index := int(stage) - rule.naming.tree.first_stage):
            if _mapping(state) or _mapping(random) or outcome is not None:
                raise InputError("the first stage takes no state and no outcome; to start otherwise, solve anew")
            future = values_at(rule.futures[0].highest(ROOT, rule.first_state[None]), rule.first_state[None])[0]
            return self._decision(
                0, rule.x, rule.form.first.objective(rule.x), future, rule.first_duals, rule.first_state
            )
        own, incoming = rule.stages[index - 1], self._state(index - 1)
        values = _in_order(_mapping(state), incoming.names, f"the state that stage {stage} takes")
        if np.isnan(values).any():
            raise InputError(f"stage {stage} needs the state '{incoming.names[np.isnan(values).argmax()]}'")
        chosen = -1 if outcome is None else own.outcome_named(str(outcome))
        entries = own.completed(_in_order(_mapping(random), own.labels, f"the random entries of stage {stage}"), chosen)
        turn, before = own.turn(entries[None], np.array([chosen]), None), np.append(rule.box, values / incoming.units)
        with rule.equipped(1, 1) as equipment:
            decider = Decider(own.period, [*rule.futures, None][index], equipment, in_full=True)
            found = decider.solve(before[None], ROOT, *turn, rule.tolerance)
        if not found.is_feasible[0]:
            raise InputError(f"from this state, stage {stage} has no solution that leaves the later stages one")
        future = -np.inf if found.has_floor[0] else found.values[0] - found.costs[0]
        return self._decision(index, found.solutions[0], found.costs[0], future, found.duals[0], found.states[0])

    def __repr__(self) -> str:
        cuts = sum(len(period.cuts) for period in self._rule.learnt.state.periods)
        return f"<Policy for {len(self.stages)} stages, with {cuts:,} cuts>"

    def _state(self, index: int) -> Named:
        """That after a period. The last has none."""
        return self._rule.naming.columns([*self._rule.learnt.state.columns, ROOT[:0]][index])

    def _decision(
        self, index: int, values: Floats, cost: float, future: float, duals: Floats, state: Floats
    ) -> Decision:
        naming = self._rule.naming
        return Decision(
            values=_by_name(naming.variables(index), values),
            cost=naming.reduction.restore_objective(cost) or 0.0,
            future_cost=naming.reduction.restore_objective(future),
            duals=_by_name(naming.rows(index), duals),
            state=_by_name(self._state(index), state[1:]),
        )


def rule_of(policy: Policy) -> Rule:
    if not isinstance(policy, Policy):
        raise InputError(
            f"this takes a Policy, as `Policy(problem, result)` makes it, and not a {type(policy).__name__}"
        )
    return policy._rule


def _by_name(named: Named, values: Floats) -> dict[str, float]:
    return dict(zip(named.names, named.restored(values).tolist(), strict=True))


def _mapping(given: Mapping[str, float] | None) -> dict[str, float]:
    """A pandas series will do too."""
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"a state and random entries map names to numbers, and a {type(given).__name__} does not")
    return {} if given is None else dict(given.items())


def _in_order(given: Mapping[str, float], names: tuple[str, ...], what: str) -> Floats:
    """NaN where none is given."""
    for name, value in given.items():
        if name not in names:
            known = f"; it has {shorten(', '.join(names), 200) or 'none'}"
            raise InputError(f"'{shorten(str(name))}' is not in {what}{suggestion(str(name), names) or known}")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"'{name}' must be a finite number, but is {value!r}")
    return np.array([given.get(name, np.nan) for name in names], dtype=float)
