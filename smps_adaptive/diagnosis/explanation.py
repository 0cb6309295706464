"""A conflict in the user's names: as data for the JSON, and as a sentence."""

from itertools import islice
from typing import Any

from smps_adaptive.diagnosis.conflict import Conflict
from smps_adaptive.model.labels import labels_of
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.standard import StandardForm

_MOST_SHOWN = 6


def described(conflict: Conflict, problem: Problem, form: StandardForm, scenarios: Scenarios) -> dict[str, Any]:
    def label(position: int) -> dict[str, Any]:
        return dict(zip(("scenario", "name"), next(islice(labels_of(problem, scenarios), position, None)), strict=True))

    return {
        "scenarios": [
            label(position) | {"rows": [form.second_row_names[row] for row in rows]}
            for position, rows in conflict.rows.items()
        ],
        "first_stage_rows": [problem.first.row_names[row] for row in conflict.first_rows],
        "needs_integers": conflict.needs_integers,
    }


def sentence(infeasibility: dict[str, Any]) -> str:
    scenarios, first_rows = infeasibility["scenarios"], infeasibility["first_stage_rows"]
    labels = [str(one["scenario"]) if one["name"] is None else f"'{one['name']}'" for one in scenarios]
    whole = " in integers" if infeasibility["needs_integers"] else ""
    if len(scenarios) > 1:
        claim = f"no first stage serves the scenarios {_listed(labels)} together{whole}"
    else:
        claim = (
            f"no first stage serves the scenario {labels[0]}{whole}"
            if labels
            else f"the first stage has no solution{whole}"
        )
    places = [
        ("the first stage", first_rows),
        *((f"scenario {label}", one["rows"]) for label, one in zip(labels, scenarios, strict=True)),
    ]
    parts = [f"{_listed([repr(row) for row in rows])} of {place}" for place, rows in places if rows][:_MOST_SHOWN]
    return f"{claim}; the proof takes the columns' bounds" + f" and the rows {'; '.join(parts)}" * bool(parts)


def _listed(words: list[str]) -> str:
    shown = (
        words if len(words) <= _MOST_SHOWN else [*words[: _MOST_SHOWN - 1], f"{len(words) - _MOST_SHOWN + 1:,} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
