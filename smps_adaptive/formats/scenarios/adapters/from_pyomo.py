"""A Pyomo `ConcreteModel`, with the first stage and the probability that mpi-sppy may have attached to it."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, Suffix, Var, maximize, value

from smps_adaptive.formats.scenarios.adapters.checking import Copy
from smps_adaptive.formats.scenarios.adapters.known import unknown
from smps_adaptive.formats.scenarios.adapters.pyomo_expressions import EVALUATION_ERRORS, Columns, without_value
from smps_adaptive.formats.scenarios.adapters.pyomo_names import names_of
from smps_adaptive.formats.scenarios.adapters.pyomo_parts import require_plain
from smps_adaptive.formats.scenarios.adapters.pyomo_values import original
from smps_adaptive.formats.scenarios.adapters.terms import Limits, Terms, as_arrays
from smps_adaptive.formats.scenarios.model import (
    ModelSolution,
    ScenarioModel,
    UnsuitableError,
    unsupported,
)
from smps_adaptive.model.types import Flags, Floats


def copy_of(model: Any) -> Copy:
    with PauseGC():  # Each collection would walk all the models that the user holds.
        return _copy_of(model)


def _copy_of(model: Any) -> Copy:
    require_plain(model)
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise UnsuitableError(f"it has {len(objectives)} active objectives, and needs one")
    structure: set[Hashable] = set()
    (variables, column_names), rows, row_names, active = _members(model, Var, structure), [], [], []
    columns, terms = Columns(variables), Terms()
    for row, name in zip(*_members(model, Constraint, structure), strict=True):
        if row.active:
            lower, body, upper = sides = _sides(row)
            numbers, values, constant = columns.linear(body, row)
            lower = None if lower is None else float(lower) - constant
            upper = None if upper is None else float(upper) - constant
            terms.add_row(numbers, values, (lower, upper))
            structure.add(hash((name, lower is None, upper is None, *numbers)))
            rows.append(sides)
            row_names.append(name)
            active.append(row)
    numbers, values, constant = columns.linear(objectives[0].expr, objectives[0])
    probability, nodes = getattr(model, "_mpisppy_probability", None), _nodes(model)
    copy = ScenarioModel(
        terms.program(*_domains(columns.variables), (numbers, values), constant),
        column_names + [variable.name for variable in columns.variables[len(column_names) :]],
        row_names,
        objectives[0].sense == maximize,
        objectives[0].name,
        first_stage=nodes[0][1] if nodes else None,
        later_nodes=nodes[1:],
        probability=None if probability is None or isinstance(probability, str) else float(value(probability)),
    )
    structure |= {hash((copy.program.integer.tobytes(), *numbers)), *columns.kinds}
    evaluate = partial(original, model, objectives[0], columns.variables, rows)
    # What the walker read has no known structure.
    return Copy(
        copy, evaluate, None if columns.walked else structure, partial(_assign, model, columns.variables, active)
    )


def _assign(model: Any, variables: list[Any], rows: list[Any], solution: ModelSolution) -> None:
    """Duals go to the suffix `dual`, which is added if need be, and reduced costs to `rc` if there is one."""
    for variable, number in zip(variables, solution.values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)
    if solution.duals is not None and not hasattr(model, "dual"):
        model.dual = Suffix(direction=Suffix.IMPORT)
    for name, parts, numbers in (("dual", rows, solution.duals), ("rc", variables, solution.reduced_costs)):
        if isinstance(suffix := model.component(name), Suffix):
            suffix.clear()
            suffix.update(() if numbers is None else zip(parts, numbers.tolist(), strict=True))


def _sides(row: Any) -> tuple[Any, Any, Any]:
    """The lower limit, the body and the upper limit."""
    try:
        lower, body, upper = row.to_bounded_expression(True)
    except EVALUATION_ERRORS as error:
        raise without_value(row, error) from None
    except AttributeError:  # It has no expression, as a row of a MatrixConstraint has none.
        raise unknown(f"'{row.parent_component().name}' is a {type(row.parent_component()).__name__}") from None
    return lower, body, upper


def _members(model: Any, kind: type, structure: set[Hashable]) -> tuple[list[Any], list[str]]:
    """The variables or rows of the active blocks, each once, and their names. Their classes go into `structure`."""
    members: list[Any] = []
    names: list[str] = []
    references = []
    for component in model.component_objects(kind, active=True):
        structure.add(component.__class__)
        if component.is_reference():
            references += component.values()
            continue
        own = component._data  # `values()` would look each index up again.
        members += own.values()
        names += names_of(component, list(own))
    known = set(map(id, members)) if references else ()
    others = {id(member): member for member in references if id(member) not in known}.values()
    return [*members, *others], names + [member.name for member in others]


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Flags]:
    """Their bounds, and which are integer. One that is declared like the one before it is not worked out again."""
    starts = []
    lower = upper = domain = nothing = object()
    for position, variable in enumerate(variables):
        if variable._domain is not domain or variable._lb is not lower or variable._ub is not upper or variable._fixed:
            starts.append(position)
            lower, upper, domain = variable._lb, variable._ub, nothing if variable._fixed else variable._domain
    leaders, counts = [variables[start] for start in starts], np.diff([*starts, len(variables)])
    (least, most), integer = as_arrays(list(map(_bounds, leaders))), np.array(list(map(_is_integer, leaders)), bool)
    return least.repeat(counts), most.repeat(counts), integer.repeat(counts)


def _bounds(variable: Any) -> Limits:
    try:
        lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    except EVALUATION_ERRORS as error:
        raise without_value(variable, error) from None
    return lower, upper


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise unsupported(f"'{variable.name}' has the domain {variable.domain}")
    return True


def _nodes(model: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each of mpi-sppy's nodes on the scenario's path, with the variables that are decided there."""
    return tuple(
        (
            node.name,
            tuple(one.name for one in (*node.nonant_vardata_list, *getattr(node, "nonant_ef_suppl_vardata_list", ()))),
        )
        for node in getattr(model, "_mpisppy_node_list", None) or ()
    )
