"""`simulate`: run a policy along new paths, or along the user's own."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.events import Activity, Event, Notice
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.types import Floats, Integers
from smps_adaptive.options import Options
from smps_adaptive.policy.deciding import Policy, rule_of
from smps_adaptive.policy.history import History, read_history
from smps_adaptive.policy.rule import Rule
from smps_adaptive.policy.tables import Selection, Simulation, StageTable
from smps_adaptive.sddp.decider import deciders
from smps_adaptive.sddp.judging import half_width
from smps_adaptive.sddp.paths import SIMULATING, Turn, at_random, follow
from smps_adaptive.smps.text.locate import read_input
from smps_adaptive.smps.text.source import Source

PATHS = 1000


def simulate(
    policy: Policy,
    *,
    paths: int | None = None,
    seed: int = 0,
    history: Any = None,
    only: Iterable[str] | str | None = None,
    threads: int | None = None,
    on_event: Callable[[Event], None] | None = None,
) -> Simulation:
    """Run a policy on new paths, or on your own history, and keep each stage's values, costs and prices.

    Args:
        policy: The `Policy`.
        paths: The number of paths to draw, by default 1,000. If the policy was found for a `sample`, they come from the
            whole distribution.
        seed: The seed of the paths. They are never those that a solve with this seed takes.
        history: The path of a CSV file, or a pandas frame, with the paths to follow in place of random ones.
            docs/policies.md gives its layout.
        only: Patterns of the names to keep, in which `*` and `?` are special. The default is all. Costs always stay.
        threads: The number of threads. By default it is the number of cores that the process may use.
        on_event: A function that is called with each `Activity` and `Notice` while the work goes on.

    Returns:
        A `Simulation`.

    Raises:
        InputError: An option is not valid, a pattern matches no name, or the history cannot be read or lacks a value.
        SolverError: The solver failed.
        KeyboardInterrupt: Ctrl-C was pressed.
    """
    rule, emit = rule_of(policy), on_event or (lambda _: None)
    if history is not None and paths is not None:
        raise InputError("a history has its own paths, so leave --paths out")
    if not isinstance(count := PATHS if paths is None else paths, int | np.integer) or count < 1:
        raise InputError(f"--paths must be a whole number from 1 up, but is {paths!r}")
    choose_scenarios(rule.given.distribution, 1, seed)  # These two check the options.
    Options(threads=threads)

    notes: list[str] = []

    def notify(text: str) -> None:
        notes.append(text)
        emit(Notice(text))

    selection, given = (
        Selection(rule, only),
        None if history is None else read_history(_source(history), rule.stages, notify),
    )
    count = len(given.names) if given else int(count)
    width = selection.width + 2 * rule.given.distribution.width + 3 * max(len(own.columns) for own in rule.periods)
    require_memory(8 * count * width, f"a simulation of {count:,} paths", "use fewer --paths, or --only some names")
    with rule.equipped(threads, count * len(rule.stages), notify) as equipment:
        policy_deciders = deciders(rule.periods, rule.futures, equipment, in_full=True)
        course = _Course(rule, given or _from_whole_distribution(rule, count, seed), seed)
        totals, tables = np.full(count, rule.form.first.objective(rule.x)), selection.first_tables(count)
        for number, leg in enumerate(follow(policy_deciders, rule.first_state, count, course.choose, rule.tolerance)):
            emit(Activity("simulating the policy", number + 1, len(rule.stages)))
            totals[leg.paths] += np.where(leg.found.is_feasible, leg.found.costs, np.nan)
            tables.append(selection.table(number, leg, *course.met))
    return _summed_up(rule, totals / rule.form.factor + 0.0, given, tables, notes)


class _Course:
    """Chooses the paths' turns: those of the `history`, or else at random. `met` are the last outcomes and values."""

    def __init__(self, rule: Rule, history: History | None, seed: int) -> None:
        self._rule, self._history = rule, history
        self._at_random = at_random(rule.periods, np.random.default_rng((seed, SIMULATING)))
        self.met: tuple[Integers, Floats]

    def choose(self, number: int, paths: Integers, nodes: Integers) -> Turn:
        stage = self._rule.stages[number]
        if self._history:
            self.met = self._history.outcomes[number][paths], self._history.values[number][paths]
            return stage.turn(self.met[1], self.met[0], nodes)
        turn = self._at_random(number, paths, nodes)
        self.met = turn.outcome, stage.outcomes[turn.outcome]
        return turn


def _from_whole_distribution(rule: Rule, count: int, seed: int) -> History | None:
    """None unless the policy is that of a sample. If a value is known early, only the sample's own have a node."""
    if rule.naming.problem is rule.given or any(period.arcs.node.any() for period in rule.periods):
        return None
    drawn = choose_scenarios(rule.given.distribution, count, seed, "mc", SIMULATING)
    values = np.vstack([chunk.values for chunk in drawn.chunks()])
    return History([], [values[:, stage.entries] for stage in rule.stages], [np.full(count, -1)] * len(rule.stages))


def _source(history: Any) -> Source:
    if isinstance(history, str | os.PathLike):
        return Source(Path(history), read_input(Path(history)))
    if not hasattr(history, "to_csv"):
        raise InputError(f"a history is the path of a CSV file or a pandas frame, and not a {type(history).__name__}")
    return Source(Path("the history"), history.to_csv(index=all(history.index.names)))


def _summed_up(
    rule: Rule, totals: Floats, history: History | None, tables: list[StageTable], notes: list[str]
) -> Simulation:
    failed = int(np.isnan(totals).sum())
    mean, interval = None if failed else float(totals.mean()), None
    if mean is not None and len(totals) > 1 and not history:  # A history is no random sample.
        half = half_width(float(totals.std(ddof=1)), len(totals))
        interval = mean - half, mean + half
    names: list[Any] = history.names if history else list(range(1, len(totals) + 1))
    costs = {name: None if np.isnan(cost) else cost for name, cost in zip(names, totals.tolist(), strict=True)}
    return Simulation(
        paths=len(totals),
        mean=mean,
        confidence_interval=interval,
        infeasible_paths=failed,
        notes=tuple(notes),
        costs=costs,
        _tables=tables,
        _inputs=rule.given.files,
    )
