"""Names the big M that most likely kept a solve from closing its gap."""

from dataclasses import replace

import numpy as np

from smps_adaptive.model.big_m import big_entries
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.stages import Stage
from smps_adaptive.model.standard import StandardForm


def big_m_advice(first: Stage, form: StandardForm, distribution: Distribution) -> str | None:
    """None if the scaled `form` has no big M. `first` gives the first stage's names."""
    mean = ScenarioTable(form.translation.ranges(distribution)[1:2], np.ones(1))
    program = extensive_form(replace(form, risk=None), mean)
    matrix, is_big = program.matrix, big_entries(program)
    if not is_big.any():
        return None
    largest = int((np.abs(matrix.data) * is_big).argmax())
    row = (*first.row_names, *form.second_row_names)[np.searchsorted(matrix.indptr, largest, side="right") - 1]
    column = (*first.column_names, *form.second_column_names)[matrix.indices[largest]]
    others = f" (and {is_big.sum() - 1:,} more like it)" * bool(is_big.sum() > 1)
    return (
        f"no optimum could be proven under the big M of '{column}' in the row '{row}'{others}; "
        "lower it to the most that the row can need"
    )
