"""A `highspy.Highs`, or its `HighsLp`."""

from functools import partial
from typing import Any

import highspy
import numpy as np

from smps_adaptive.backends.lp_file import SMALLEST_COEFFICIENT, UnreadableError, program_of
from smps_adaptive.formats.scenarios.adapters.checking import Copy, Original
from smps_adaptive.formats.scenarios.adapters.known import require_unset, unknown
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError, unsupported
from smps_adaptive.model.types import Floats

_KNOWN_COUNTS = {"getNumCol", "getNumRow", "getNumNz"}
_KNOWN_FIELDS = {
    "a_matrix_", "col_cost_", "col_lower_", "col_names_", "col_upper_", "integrality_", "model_name_", "num_col_",
    "num_row_", "offset_", "row_lower_", "row_names_", "row_upper_", "sense_",
    "mods_", "scale_",  # A solve's own notes, which do not hold for the numbers unless `is_scaled_` is set.
}  # fmt: skip


def copy_of(model: Any) -> Copy:
    if isinstance(model, highspy.Highs):
        _require_linear(model)
        model = model.getLp()
    if not isinstance(model, highspy.HighsLp):
        raise UnsuitableError(f"a {type(model).__name__} is not a Highs or a HighsLp")
    fields = {name for name in dir(type(model)) if name.endswith("_") and not name.startswith("_")}
    require_unset(model, "it", fields - _KNOWN_FIELDS, highspy.HighsLp)
    try:
        program = program_of(model)
    except UnreadableError as error:
        raise UnsuitableError(error.args[1]) from None
    names = _names(model.col_names_, model.num_col_, "c"), _names(model.row_names_, model.num_row_, "r")
    return Copy(ScenarioModel(program, *names, model.sense_ == highspy.ObjSense.kMaximize), partial(_original, model))


def _require_linear(model: Any) -> None:
    if model.getHessianNumNz():
        raise unsupported("its objective is quadratic")
    if model.getNumLinearObjectives():
        raise unsupported("it has a list of objectives")
    for method in dir(type(model)):
        if method.startswith("getNum") and method not in _KNOWN_COUNTS and (count := getattr(model, method)()):
            raise unknown(f"its {method}() is {count}")


def _names(given: list[str], count: int, letter: str) -> list[str]:
    """One that has none is called by its position, as HiGHS writes it."""
    return [name or f"{letter}{number}" for number, name in enumerate(given + [""] * (count - len(given)))]


def _original(model: Any, point: Floats) -> Original:
    """A second HiGHS takes the point as its solution, so that the user's keeps its own."""
    highs, log = highspy.Highs(), list[str]()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.setOptionValue("infinite_cost", np.inf)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    solution = highspy.HighsSolution()
    solution.col_value = point
    if highspy.HighsStatus.kError in (highs.passModel(model), highs.setSolution(solution)):
        causes = (" ".join(line.split()[1:]) for line in log if line.startswith("ERROR:"))
        raise UnsuitableError(f"HiGHS itself does not accept it: {next(causes, 'it gives no cause')}")
    taken, values = highs.getLp(), np.array(highs.getSolution().row_value)
    kinds = taken.integrality_ or [highspy.HighsVarType.kContinuous] * taken.num_col_
    return Original(
        objective=taken.offset_ + float(np.dot(taken.col_cost_, point)),
        maximize=taken.sense_ != highspy.ObjSense.kMinimize,
        above_lower=values - taken.row_lower_,
        below_upper=taken.row_upper_ - values,
        lower=np.array(taken.col_lower_),
        upper=np.array(taken.col_upper_),
        integer=np.array([kind != highspy.HighsVarType.kContinuous for kind in kinds], dtype=bool),
        column_count=highs.getNumCol(),
        row_count=highs.getNumRow(),
        # HiGHS drops the smallest coefficients, and the copy keeps them.
        rounding=lambda row: SMALLEST_COEFFICIENT * point.max() * (len(model.a_matrix_.value_) - highs.getNumNz()),
    )
