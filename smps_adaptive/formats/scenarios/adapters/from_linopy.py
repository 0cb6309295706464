"""A `linopy.Model`, such as PyPSA builds. A name is its array's, with the coordinates in brackets.

The copy is made of the arrays, which are in the user's units. It is checked against the scaled matrices that linopy
gives a solver.
"""

from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import linopy
import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.formats.scenarios.adapters.checking import ROUNDING, Copy, Original
from smps_adaptive.formats.scenarios.adapters.known import unknown
from smps_adaptive.formats.scenarios.adapters.linopy_parts import is_frozen, require_linear
from smps_adaptive.formats.scenarios.model import ModelSolution, ScenarioModel, UnsuitableError
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats, Integers

_MASKED = -1  # The label of a variable or row that is not there.


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows of one array. Each has `counts` of the terms, whose variables are given by their labels."""

    names: list[str]
    counts: Integers
    labels: Integers
    coefficients: Floats
    sign: np.ndarray
    rhs: Floats
    scaling: Floats


def copy_of(model: Any) -> Copy:
    if not isinstance(model, linopy.Model):
        raise UnsuitableError(f"a {type(model).__name__} is not a linopy Model")
    require_linear(model)
    if not len(model.variables):
        raise UnsuitableError("it has no variables")
    spelling = _Spelling()
    each = [_columns(name, variable.data, spelling) for name, variable in model.variables.items()]
    names = [name for own, *_ in each for name in own]
    labels, lower, upper, integer = map(np.concatenate, list(zip(*each, strict=True))[1:])
    column_of = np.full(model._xCounter, _MASKED)
    column_of[labels] = np.arange(len(labels))

    blocks = [_rows(name, constraint, spelling) for name, constraint in model.constraints.items()]

    def joined(field: str, kind: type) -> np.ndarray:
        return np.concatenate([np.empty(0, kind), *(getattr(block, field) for block in blocks)])

    row_names = [name for block in blocks for name in block.names]
    columns = [_positions(block.labels, column_of, name) for name, block in zip(model.constraints, blocks, strict=True)]
    stored = joined("coefficients", float), np.concatenate([np.empty(0, int), *columns])
    starts = np.append(0, joined("counts", int).cumsum())
    matrix = csr_array((*stored, starts), shape=(len(row_names), len(names)))
    sizes = np.add.reduceat(np.append(np.abs(matrix.data), 0.0), starts[:-1])
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    sign, rhs = joined("sign", str).astype(str), joined("rhs", float)
    for row in np.flatnonzero(~np.isin(sign, ("<=", ">=", "=")))[:1]:
        raise unknown(f"'{row_names[row]}' has the sign '{sign[row]}'")

    cost_labels, costs, constant = _objective(model.objective.expression)
    program = LinearProgram(
        cost=np.bincount(_positions(cost_labels, column_of, "objective"), costs, len(names)).astype(float),
        lower=lower,
        upper=upper,
        integer=integer,
        matrix=matrix,
        row_lower=np.where(sign == "<=", -np.inf, rhs),
        row_upper=np.where(sign == ">=", np.inf, rhs),
        constant=constant,
    )
    original = partial(_original, model, joined("scaling", float), np.append(sizes, np.abs(costs).sum()), constant)
    copy = ScenarioModel(program, names, row_names, model.objective.sense == "max")
    return Copy(copy, original, assign=partial(_assign, model, labels))


def _assign(model: Any, labels: Integers, solution: ModelSolution) -> None:
    """`labels` are those of the columns. What is masked gets NaN, as it does from a solver."""
    model.reset_solution()
    model.objective.set_value(solution.objective)
    model.status, model.termination_condition = "ok", "optimal" if solution.is_optimal else "suboptimal"
    values = np.full(model._xCounter + 1, np.nan)
    values[labels] = solution.values
    for _, variable in model.variables.items():
        variable.solution = variable.labels.copy(data=values[variable.labels.values])
    if solution.duals is not None:
        duals = np.full(model._cCounter + 1, np.nan)
        duals[model.constraints.label_index.clabels] = solution.duals
        for _, constraint in model.constraints.items():
            constraint.dual = constraint.labels.copy(data=duals[constraint.labels.values])


class _Spelling:
    """Most arrays of a model share their axes, and a date takes long to spell."""

    def __init__(self) -> None:
        self._spelled: list[tuple[Any, list[str]]] = []

    def names(self, name: str, indexes: list[Any], is_present: Flags) -> list[str]:
        if not indexes:
            return [name] * int(is_present.sum())
        *leading, last = map(self._axis, indexes)
        starts, ends = [f"{name}["], [f"{one}]" for one in last]
        for axis in leading:
            starts = [f"{start}{one}," for start in starts for one in axis]
        names = [start + end for start in starts for end in ends]
        return names if is_present.all() else list(compress(names, is_present.tolist()))

    def _axis(self, index: Any) -> list[str]:
        if index.dtype.kind != "M":
            return [",".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in index.tolist()]
        for other, spelled in self._spelled:
            if index.dtype == other.dtype and index.equals(other):
                return spelled
        self._spelled.append((index, list(map(str, index))))
        return self._spelled[-1][1]


def _flat(data: Any, field: str, *last: str) -> np.ndarray:
    """A field's values in the order of the labels. xarray's variables are much faster to get than its arrays."""
    values, axes = data.variables[field], (*data.variables["labels"].dims, *last)
    if values.dims != axes:
        values = values.set_dims({axis: data.sizes[axis] for axis in axes})
    return np.asarray(values.values).ravel()


def _indexes(data: Any) -> list[Any]:
    return [data.get_index(axis) for axis in data.variables["labels"].dims]


def _columns(name: str, data: Any, spelling: _Spelling) -> tuple[list[str], Integers, Floats, Floats, Flags]:
    """One array's names, labels, bounds and integers."""
    is_present = (labels := _flat(data, "labels")) != _MASKED
    lower, upper = (_flat(data, side)[is_present].astype(float) for side in ("lower", "upper"))
    if data.attrs["binary"]:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
    integer = np.full(len(lower), bool(data.attrs["binary"] or data.attrs["integer"]))
    return spelling.names(name, _indexes(data), is_present), labels[is_present], lower, upper, integer


def _rows(name: str, constraint: Any, spelling: _Spelling) -> _Rows:
    if is_frozen(constraint):
        return _frozen_rows(name, constraint, spelling)
    data, term = constraint.data, constraint.term_dim
    is_present = _flat(data, "labels") != _MASKED
    labels, coefficients = (
        _flat(data, field, term).reshape(len(is_present), data.sizes[term]) for field in ("vars", "coeffs")
    )
    is_term = (labels != _MASKED) & is_present[:, None]
    counts = is_term.sum(axis=1)
    is_present = counts > 0  # linopy leaves out a row whose variables are all masked.
    scaling = _flat(data, "scaling") if "scaling" in data.variables else np.ones(len(counts))
    return _Rows(
        spelling.names(name, _indexes(data), is_present),
        counts[is_present],
        labels[is_term],
        coefficients[is_term],
        *(values[is_present] for values in (_flat(data, "sign"), _flat(data, "rhs"), scaling)),
    )


def _frozen_rows(name: str, constraint: Any, spelling: _Spelling) -> _Rows:
    """Its `data` would be dense, which is what the user froze it to avoid."""
    index, labels = constraint.model.variables.label_index, constraint.labels
    try:
        matrix, _, rhs, _ = constraint.to_matrix_with_rhs(index)
    except ValueError as error:
        raise UnsuitableError(str(error)) from None
    is_present = labels.values.ravel() != _MASKED
    scaling = constraint.scaling.values.ravel()[is_present] if hasattr(constraint, "scaling") else np.ones(len(rhs))
    names = spelling.names(name, list(map(labels.get_index, labels.dims)), is_present)
    sign = constraint.sign.values.ravel()[is_present]
    return _Rows(names, np.diff(matrix.indptr), index.vlabels[matrix.indices], matrix.data, sign, rhs, scaling)


def _objective(expression: Any) -> tuple[Integers, Floats, float]:
    """The labels of its variables, their costs, and its constant."""
    if getattr(expression, "is_sparse", False):  # Asking for its arrays would make it dense for good.
        labels, costs = expression.linear_terms()
        constant = expression.const.values
    else:
        labels, costs, constant = (
            expression.data.variables[part].values.ravel() for part in ("vars", "coeffs", "const")
        )
    is_term = labels != _MASKED
    return labels[is_term], costs[is_term].astype(float), float(np.nansum(constant))


def _positions(labels: Integers, column_of: Integers, owner: str) -> Integers:
    if len(labels) and (labels.min() < 0 or labels.max() >= len(column_of) or column_of[labels].min() == _MASKED):
        raise UnsuitableError(f"'{owner}' uses a variable that is not in the model")
    return column_of[labels]


def _original(model: Any, row_scaling: Floats, sizes: Floats, constant: float, point: Floats) -> Original:
    """`sizes` are those of each row's terms, and then of the objective's, before any of them cancelled."""
    given = model.matrices
    scaling, binary, sense = getattr(given, "var_scaling", 1.0), given.vtypes == "B", given.sense.astype(str)
    # A count that differs is refused before a value is looked at.
    is_alike = (len(given.vlabels), len(given.b)) == (len(point), len(row_scaling))
    scaled = scaling * point if is_alike else np.zeros(len(given.vlabels))
    excess = (given.A @ scaled - given.b) / row_scaling if is_alike and len(given.b) else np.zeros(len(given.b))
    return Original(
        objective=constant + given.c @ scaled / getattr(model.objective, "scaling", 1.0),
        maximize=model.sense != "min",
        above_lower=np.where(sense == "<", np.inf, excess),
        below_upper=np.where(sense == ">", np.inf, -excess),
        lower=np.where(binary, np.maximum(given.lb, 0), given.lb / scaling),
        upper=np.where(binary, np.minimum(given.ub, 1), given.ub / scaling),
        integer=given.vtypes != "C",
        column_count=len(given.vlabels),
        row_count=len(given.b),
        rounding=lambda row: ROUNDING * sizes[row],
    )
