"""A `gurobipy.Model`. It is only read, so its size needs no licence."""

from functools import partial
from typing import Any

import gurobipy
import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.formats.scenarios.adapters.checking import ROUNDING, Copy, Original
from smps_adaptive.formats.scenarios.adapters.known import unknown
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError, unsupported
from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Flags, Floats

_REFUSED = {
    "NumQNZs": "its objective is quadratic",
    "NumSOS": "it has an SOS constraint",
    "NumPWLObjVars": "its objective is piecewise linear",
    "IsMultiObj": "it has several objectives",
    "NumScenarios": "it holds scenarios of its own",
}
# Gurobi has a count or a flag for each kind of part. Any other than these must be 0.
_KNOWN_COUNTS = {
    "NumVars", "NumIntVars", "NumBinVars", "NumConstrs", "NumNZs", "NumObj", "NumObjPasses", "NumStart", "IsMIP",
    "IsConvex",
}  # fmt: skip


def copy_of(model: Any) -> Copy:
    if not isinstance(model, gurobipy.Model):
        raise UnsuitableError(f"a {type(model).__name__} is not a gurobipy Model")
    model.update()
    _require_linear(model)
    columns, rows = model.getVars(), model.getConstrs()
    names, row_names = _names(model, "VarName", columns), _names(model, "ConstrName", rows)
    cost, lower, upper, kind = (np.array(model.getAttr(one, columns)) for one in ("Obj", "LB", "UB", "VType"))
    for position in np.flatnonzero(~np.isin(kind, ("C", "B", "I")))[:1]:
        if kind[position] in ("S", "N"):
            raise unsupported(f"'{names[position]}' is semi-continuous")
        raise unknown(f"'{names[position]}' has the type '{kind[position]}'")
    lower, upper = np.where(kind == "B", [np.maximum(lower, 0), np.minimum(upper, 1)], [lower, upper])
    rhs, sense = np.array(model.getAttr("RHS", rows), dtype=float), np.array(model.getAttr("Sense", rows), dtype=str)
    for position in np.flatnonzero(~np.isin(sense, ("<", ">", "=")))[:1]:
        raise unknown(f"'{row_names[position]}' has the sense '{sense[position]}'")
    row_lower, row_upper = np.where(sense == "<", -np.inf, rhs), np.where(sense == ">", np.inf, rhs)
    matrix, kept = csr_array(model.getA()).tocsc(), np.ones(len(names), dtype=bool)
    # Gurobi keeps a ranged row as an equation with a column of its own making.
    for column in np.flatnonzero((np.diff(matrix.indptr) == 1) & (cost == 0) & (kind == "C")).tolist():
        row, value = matrix.indices[matrix.indptr[column]], matrix.data[matrix.indptr[column]]
        if names[column] == f"Rg{row_names[row]}" and sense[row] == "=" and abs(value) == 1:
            row_lower[row], row_upper[row] = sorted(rhs[row] - value * np.array([lower[column], upper[column]]))
            kept[column] = False
    program = LinearProgram(
        cost[kept], lower[kept], upper[kept], (kind != "C")[kept], csr_array(matrix[:, kept]), row_lower, row_upper,
        model.ObjCon,
    )  # fmt: skip
    names = [name for name, is_kept in zip(names, kept, strict=True) if is_kept]
    copy = ScenarioModel(program, names, row_names, model.ModelSense == gurobipy.GRB.MAXIMIZE)
    pattern = hash(tuple(part.tobytes() for part in (matrix.indptr, matrix.indices, sense, kind, kept)))
    return Copy(copy, partial(_original, model, kept), {pattern})


def _require_linear(model: Any) -> None:
    for attribute, what in _REFUSED.items():
        if model.getAttr(attribute):
            raise unsupported(what)
    for constraint in model.getQConstrs():
        raise unsupported(f"the constraint '{_name(constraint, 'QCName')}' is quadratic")
    for constraint in model.getGenConstrs():
        raise unsupported(f"'{_name(constraint, 'GenConstrName')}' is a general constraint")
    for constraint in getattr(model, "getNLConstrs", list)():  # From version 14.
        raise unsupported(f"the constraint '{_name(constraint, 'NLCName')}' is nonlinear")
    if _count(model, "IsNLP"):
        raise unsupported("its objective is nonlinear")
    for attribute in dir(gurobipy.GRB.Attr):
        if attribute.startswith(("Num", "Is")) and attribute not in _KNOWN_COUNTS and _count(model, attribute):
            raise unknown(f"its attribute {attribute} is {_count(model, attribute)}")


def _count(model: Any, attribute: str) -> int:
    """0 if this version lacks it, or has it only after a solve."""
    try:
        return int(model.getAttr(attribute))
    except (AttributeError, gurobipy.GurobiError):
        return 0


def _names(model: Any, attribute: str, parts: list[Any]) -> list[str]:
    try:
        return list(model.getAttr(attribute, parts))
    except UnicodeDecodeError:
        return [_name(part, attribute) for part in parts]


def _name(part: Any, attribute: str) -> str:
    """`addVars` stores a name in Latin-1, which gurobipy then fails to read as UTF-8. The error has the bytes."""
    try:
        return str(part.getAttr(attribute))
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


def _original(model: Any, kept: Flags, point: Floats) -> Original:
    """Gurobi evaluates only a solution, so its expressions are summed here. The copy was made of its matrix."""
    columns, rows, objective = model.getVars(), model.getConstrs(), model.getObjective()
    if not isinstance(objective, gurobipy.LinExpr):
        raise unsupported(f"its objective is a {type(objective).__name__}")
    bounds = np.array([(column.LB, column.UB) for column in columns]).reshape(-1, 2)
    binary = np.array([column.VType == "B" for column in columns], dtype=bool)
    integer = binary | np.array([column.VType == "I" for column in columns], dtype=bool)
    bounds[binary] = np.clip(bounds[binary], [0, -np.inf], [np.inf, 1])
    # A range's own column may be anywhere within its bounds, so a row has a least and a greatest value.
    ends = bounds.copy()
    ends[kept] = point[:, None]
    ranges = ends.tolist()

    def extremes(expression: Any) -> tuple[float, float]:
        least = most = expression.getConstant()
        for term in range(expression.size()):
            factor, (low, high) = expression.getCoeff(term), ranges[expression.getVar(term).index]
            if factor:
                least += factor * (low if factor > 0 else high)
                most += factor * (high if factor > 0 else low)
        return least, most

    above_lower, below_upper = np.full((2, len(rows)), np.inf)
    for number, row in enumerate(rows):
        (least, most), sense = extremes(model.getRow(row)), row.Sense
        if sense != gurobipy.GRB.LESS_EQUAL:
            above_lower[number] = most - row.RHS
        if sense != gurobipy.GRB.GREATER_EQUAL:
            below_upper[number] = row.RHS - least
    return Original(
        objective=extremes(objective)[0],
        maximize=model.ModelSense != gurobipy.GRB.MINIMIZE,
        above_lower=above_lower,
        below_upper=below_upper,
        lower=bounds[kept, 0],
        upper=bounds[kept, 1],
        integer=integer[kept],
        column_count=model.NumVars - int((~kept).sum()),
        row_count=model.NumConstrs,
        # One limit of a range is the difference of the other and the width.
        rounding=lambda row: ROUNDING * abs(rows[row].RHS) if row < len(rows) else 0.0,
    )
