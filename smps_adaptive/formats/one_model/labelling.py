"""What the user has said of the scenarios, and whether the model bears it out.

The expected cost is exact however the model is divided. A CVaR is right only if each cost is given to its own scenario,
with that scenario's probability. Wherever that is in doubt, the problem says why, and a CVaR is refused.
"""

from dataclasses import dataclass

import numpy as np

from smps_adaptive.formats.one_model.by_blocks import cost_weights
from smps_adaptive.formats.one_model.members import Members, numbered
from smps_adaptive.formats.scenarios.model import ScenarioModel
from smps_adaptive.model.source import NO_SCENARIO
from smps_adaptive.model.types import Flags, Floats, Integers

WHAT_TO_PASS = "give each scenario's label and probability, as scenarios={'dry': 0.3, ...} or --probabilities FILE.csv"
_NEARLY_EQUAL = 1e-9


@dataclass(frozen=True, eq=False)
class Labelling:
    """What the user has said of the scenarios, and the `columns` in whose names that was found."""

    labels: list[str]
    spelled: list[str]  # As the model's library writes them.
    probabilities: Floats | None
    columns: Members
    unclear: str | None = None  # A name in which more than one index could be the scenario.


def weigh(cost: Floats, owned: Members, labelling: Labelling, warnings: list[str]) -> tuple[Floats, str | None]:
    """The probabilities, and any doubt. `owned` has the scenario of each column, copies included."""
    given, count, doubt = labelling.probabilities, len(labelling.labels), None
    own = np.flatnonzero((owned.scenario != NO_SCENARIO) & (cost != 0))
    place = numbered(owned.place[own])

    def are_equal(costs: Floats) -> Flags:
        """For each place, whether all scenarios have the same cost there."""
        example = costs[np.unique(place, return_index=True)[1]][place]
        return np.bincount(place, np.isclose(costs, example, _NEARLY_EQUAL, 0)) >= count

    as_they_are = are_equal(cost[own])
    unweighted = as_they_are if given is None else are_equal(cost[own] / given[owned.scenario[own]])
    # Costs that are weighted by unequal probabilities show which index is the scenario.
    if labelling.unclear and not (unweighted.all() and not as_they_are.all()):
        doubt = (
            f"it is not clear which index of '{labelling.unclear}' is the scenario; give the scenarios labels that no "
            "other index has"
        )
    elif as_they_are.sum() > unweighted.sum():
        warnings.append("the scenarios' costs are equal though their probabilities are not; is the objective weighted?")
    if given is not None:
        return given, doubt
    if count > 1 and not (len(own) and as_they_are.all()):
        doubt = doubt or f"the costs do not show the scenarios to be equally likely; {WHAT_TO_PASS}"
    return np.full(count, 1 / count) if as_they_are.any() else cost_weights(cost, owned.scenario), doubt


def hidden_costs(
    model: ScenarioModel, labelling: Labelling, owned: Members, is_first: Flags, crossing: Integers
) -> str | None:
    """A doubt if some first-stage column seems to carry the scenarios' own costs, which would count as certain."""
    program, names, labelled = model.program, model.column_names, labelling.columns
    sizes, is_shared = abs(program.matrix), is_first & (program.cost != 0) & (owned.scenario == NO_SCENARIO)
    if len(crossing):
        is_crossing = np.isin(np.arange(len(program.row_lower)), crossing)
        has_own_costs = program.cost[owned.scenario != NO_SCENARIO].any()
        is_total = (is_crossing @ sizes > 0) & (~is_crossing @ sizes == 0) if has_own_costs else True
        for column in np.flatnonzero(is_shared & is_total)[:1]:
            return f"'{names[column]}' seems to hold their costs; put those in the objective, or take its bounds away"
    is_tie = (program.row_lower == 0) & (program.row_upper == 0) & (sizes @ ~is_first == 0)
    place = np.where(labelled.scenario == NO_SCENARIO, 0, labelled.place + 1)
    is_each_scenarios = (place > 0) & (np.bincount(place)[place] >= max(len(labelling.labels), 2))
    for column in np.flatnonzero(is_shared & is_each_scenarios & (is_tie @ sizes > 0))[:1]:
        return f"'{names[column]}' seems to be one scenario's copy; tie such copies by equations of two variables each"
    return None
