"""A Pyomo `ConcreteModel`, with the first stage and the probability that mpi-sppy may have attached to it."""

from functools import partial
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, Var, maximize, value

from smps_adaptive.formats.scenarios.adapters.checking import Copy, structure_of
from smps_adaptive.formats.scenarios.adapters.pyomo_expressions import Columns, evaluated
from smps_adaptive.formats.scenarios.adapters.pyomo_names import names_of
from smps_adaptive.formats.scenarios.adapters.pyomo_parts import require_plain
from smps_adaptive.formats.scenarios.adapters.pyomo_values import original
from smps_adaptive.formats.scenarios.adapters.terms import Limits, Terms
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError, too_many_stages, unsupported


def copy_of(model: Any) -> Copy:
    with PauseGC():  # Each collection would walk all the models that the user holds.
        return _copy_of(model)


def _copy_of(model: Any) -> Copy:
    require_plain(model)
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise UnsuitableError(f"it has {len(objectives)} active objectives, and needs one")
    (variables, column_names), rows, row_names = _members(model, Var), [], []
    columns, terms = Columns(variables), Terms()
    for row, name in zip(*_members(model, Constraint), strict=True):
        if row.active:
            lower, body, upper = sides = evaluated(partial(row.to_bounded_expression, evaluate_bounds=True), row)
            numbers, values, constant = columns.linear(body, row)
            limits = (
                None if lower is None else float(lower) - constant,
                None if upper is None else float(upper) - constant,
            )
            terms.add_row(numbers, values, limits)
            rows.append(sides)
            row_names.append(name)
    numbers, values, constant = columns.linear(objectives[0].expr, objectives[0])
    probability = getattr(model, "_mpisppy_probability", None)
    copy = ScenarioModel(
        terms.program(*_domains(columns.variables), zip(numbers, values, strict=True), constant),
        column_names + [variable.name for variable in columns.variables[len(column_names) :]],
        row_names,
        objectives[0].sense == maximize,
        objectives[0].name,
        first_stage=_first_stage(model),
        probability=None if probability is None or isinstance(probability, str) else float(value(probability)),
    )
    structure = structure_of(copy.program, terms.pattern(), tuple(numbers), frozenset(columns.kinds))
    is_plain = not columns.walked
    return Copy(copy, partial(original, model, objectives[0], columns.variables, rows), structure if is_plain else None)


def _members(model: Any, kind: type) -> tuple[list[Any], list[str]]:
    """The variables or rows of the active blocks, each once, and their names."""
    members: list[Any] = []
    names: list[str] = []
    references = []
    for component in model.component_objects(kind, active=True):
        if component.is_reference():
            references += component.values()
            continue
        own = component._data  # `values()` would look each index up again.
        if not isinstance(own, dict):  # A MatrixConstraint has a list.
            own = dict(component.items())
        members += own.values()
        names += names_of(component, list(own))
    known = set(map(id, members)) if references else ()
    others = {id(member): member for member in references if id(member) not in known}.values()
    return [*members, *others], names + [member.name for member in others]


def _domains(variables: list[Any]) -> tuple[list[Limits], list[bool]]:
    """Their bounds, and which are integer. One that is declared like the one before it is not worked out again."""
    bounds: list[Limits] = []
    integer: list[bool] = []
    last = None
    for variable in variables:
        is_like_last = (
            last is not None
            and variable._lb is last._lb
            and variable._ub is last._ub
            and variable._domain is last._domain
            and not variable._fixed
        )
        if not is_like_last:
            limits, is_integer, last = _bounds(variable), _is_integer(variable), None if variable.fixed else variable
        bounds.append(limits)
        integer.append(is_integer)
    return bounds, integer


def _bounds(variable: Any) -> Limits:
    lower, upper = (variable.value, variable.value) if variable.fixed else evaluated(lambda: variable.bounds, variable)
    return lower, upper


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        raise unsupported(f"'{variable.name}' has the domain {variable.domain}")
    return True


def _first_stage(model: Any) -> tuple[str, ...] | None:
    if not (nodes := getattr(model, "_mpisppy_node_list", None)):
        return None
    if len(nodes) > 1:
        raise too_many_stages([node.name for node in nodes])
    variables = *nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())
    return tuple(variable.name for variable in variables)
