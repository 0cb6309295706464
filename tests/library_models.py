"""Random two-stage models, built in each modelling library with its less common features and solved by it.

A builder takes scenarios by their weights. One scenario gives a model to read, and all give the extensive form.
"""

import warnings
from dataclasses import dataclass
from itertools import count

import numpy as np

from smps_adaptive import solve

FIRST, SECOND, ROWS, PENALTY = 3, 4, 4, 60.0


@dataclass
class Column:
    kind: str  # "C", "I" or "B".
    lower: float
    upper: float
    cost: float


@dataclass
class Scenario:
    """Its last columns buy a way out of each row, so that it always has a solution."""

    columns: list[Column]
    matrix: np.ndarray  # Over the first stage and then its own columns.
    lower: np.ndarray
    upper: np.ndarray
    constant: float


@dataclass
class Study:
    first: list[Column]
    scenarios: list[Scenario]
    probabilities: list[float]
    maximize: bool


def random_study(seed):
    random = np.random.default_rng(seed)
    maximize = bool(random.integers(2))
    sign = -1 if maximize else 1

    def numbers(*shape, most=6):
        return random.integers(-4 * most, 4 * most + 1, shape) / 4

    def column(kind):
        lower = float(random.integers(-3, 2))
        lower, upper = (0.0, 1.0) if kind == "B" else (lower, lower + float(random.integers(0, 7)))
        return Column(str(kind), lower, upper, float(numbers()))

    first = [column(kind) for kind in random.choice(list("CCIB"), FIRST)]
    kinds = random.choice(list("CCIB" if random.random() < 0.4 else "C"), SECOND)
    senses, scenarios = random.choice(["<", ">", "=", "range"], ROWS), []
    for _ in range(3):
        columns = [column(kind) for kind in kinds] + [Column("C", 0.0, np.inf, sign * PENALTY) for _ in range(2 * ROWS)]
        matrix = numbers(ROWS, FIRST + SECOND) * (random.random((ROWS, FIRST + SECOND)) < 0.7)
        rhs, is_free = numbers(ROWS, most=10), random.random(ROWS) < 0.15
        lower = np.where(is_free | (senses == "<"), -np.inf, rhs)
        upper = np.where(is_free | (senses == ">"), np.inf, rhs + 2.5 * (senses == "range"))
        matrix = np.hstack([matrix, np.eye(ROWS), -np.eye(ROWS)])
        scenarios.append(Scenario(columns, matrix, lower, upper, float(numbers())))
    return Study(first, scenarios, [0.25, 0.125, 0.625], maximize)


def solved_by_us(problem, **options):
    """Some integer second stages go to the extensive form from the start. That is the only message allowed."""
    result = solve(problem, **options)
    assert result.status == "optimal"
    assert result.message is None or ("is not exact here" in result.message and "trouble" not in result.message)
    return result


def _choose(random, *ways):
    return ways[random.integers(len(ways))]()


def _rows(scenario):
    return zip(count(), scenario.matrix.tolist(), scenario.lower.tolist(), scenario.upper.tolist())


def in_pyomo(study, weighted, random):
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    model, numbers = pyo.ConcreteModel(), count()

    def added(component):
        model.add_component(f"part{next(numbers)}", component)
        return component

    def parameter(number):
        return added(pyo.Param(initialize=number, mutable=True))

    def declare(variable, column):
        variable.domain = {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}[column.kind]
        if column.lower == column.upper and random.integers(2):
            variable.fix(column.lower)
        elif column.kind == "I" and random.integers(2):
            variable.domain = added(pyo.RangeSet(int(column.lower), int(column.upper) + 1))
            variable.setub(column.upper)
        elif column.kind != "B":
            variable.bounds = _choose(random, lambda: column.lower, lambda: parameter(column.lower)), column.upper
        return variable

    model.two = pyo.Var()
    model.two.fix(2)

    def term(factor, variable):
        return _choose(
            random,
            lambda: factor * variable,
            lambda: np.float64(factor) * variable,
            lambda: parameter(factor) * variable,
            lambda: (variable + 3) * factor - 3 * factor,
            lambda: -(parameter(-factor) * (variable - model.two)) + 2 * factor,
            lambda: added(pyo.Expression(expr=factor * variable)),
            lambda: (factor + 1024) * variable - 1024 * variable,
            lambda: LinearExpression(constant=0, linear_coefs=[factor], linear_vars=[variable]),
            *[
                lambda: model.two * variable * factor / 2,
                lambda: (4 * factor * variable + 8) / model.two**2 - 2,
                lambda: factor * variable + parameter(0) * variable**2,
            ][: 3 * is_odd],
        )

    is_odd = random.integers(2)
    model.x = pyo.Var(range(FIRST))
    first = [declare(model.x[number], column) for number, column in enumerate(study.first)]
    cost = sum(term(column.cost, variable) for column, variable in zip(study.first, first, strict=True))
    model.part = pyo.Block(range(len(weighted)))
    for block, (scenario, weight) in zip(model.part.values(), weighted, strict=True):
        block.y = pyo.Var([("a b", number) for number in range(len(scenario.columns))])
        block.idle, block.rows = pyo.Var(within=pyo.Binary), pyo.Constraint(pyo.Any)
        second = [declare(*pair) for pair in zip(block.y.values(), scenario.columns, strict=True)]
        block.again = pyo.Reference(second[:2])
        for row, factors, lower, upper in _rows(scenario):
            body = sum(term(*pair) for pair in zip(factors, first + second, strict=True) if pair[0])
            if lower == upper:
                block.rows[row] = body + first[0] == parameter(lower) + first[0]
            elif np.isfinite(lower) or np.isfinite(upper):
                block.rows[row] = (lower + 1, body + 1, upper + 1)
            else:
                block.rows[row] = body >= 1000
                block.rows[row].deactivate()
        costs = (term(column.cost, variable) for column, variable in zip(scenario.columns, second, strict=True))
        cost += weight * (scenario.constant + sum(costs))
    model.other = pyo.Objective(expr=first[0] ** 2)
    model.other.deactivate()
    model.cost = pyo.Objective(expr=cost, sense=pyo.maximize if study.maximize else pyo.minimize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    return model


def solved_by_pyomo(model):
    """Pyomo writes the file, as its direct link to HiGHS takes a term that is multiplied by 0 for nonlinear."""
    import tempfile

    import highspy

    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        highs.readModel(model.write(f"{folder}/model.lp")[0])
    return solved_by_highspy(highs)


def pulp_variable(model, name, *details, **named):
    """PuLP 4 makes a variable only through its model, which PuLP can do from 3.3.1 on."""
    import pulp

    return getattr(model, "add_variable", pulp.LpVariable)(name, *details, **named)


def in_pulp(study, weighted, random):
    import pulp

    model = pulp.LpProblem("study", pulp.LpMaximize if study.maximize else pulp.LpMinimize)

    def declare(name, column):
        category = {"C": ["Continuous", "continuous"][random.integers(2)], "I": "Integer", "B": "Binary"}[column.kind]
        variable = pulp_variable(model, name, cat=category)
        if column.lower == column.upper:
            variable.setInitialValue(column.lower)
            variable.fixValue()
        elif column.kind != "B":
            variable.bounds(column.lower, None if np.isinf(column.upper) else column.upper)
        return variable

    def term(factor, variable):
        return _choose(
            random,
            lambda: factor * variable,
            lambda: variable * np.float64(factor),
            lambda: (variable + 3) * factor - 3 * factor,
            lambda: (factor + 1024) * variable - 1024 * variable,
            lambda: (2 * factor * variable) / 2,
        )

    first = [declare(f"x[{number}]", column) for number, column in enumerate(study.first)]
    model += pulp.lpSum(first) <= 100
    cost = pulp.lpSum(term(column.cost, variable) for column, variable in zip(study.first, first, strict=True))
    for part, (scenario, weight) in enumerate(weighted):
        second = [declare(f"y{part} {number}", column) for number, column in enumerate(scenario.columns)]
        for row, factors, lower, upper in _rows(scenario):
            terms = [term(*pair) for pair in zip(factors, first + second, strict=True) if pair[0]]
            if lower == upper:
                model += pulp.lpSum(terms[1:]) == lower - terms[0], f"equal{part}-{row}"
            if lower != upper and np.isfinite(lower):
                model += -pulp.lpSum(terms) <= -lower
            if lower != upper and np.isfinite(upper):
                model += pulp.lpSum(terms) + 1 <= upper + 1, f"most{part}-{row}"
        costs = (term(column.cost, variable) for column, variable in zip(scenario.columns, second, strict=True))
        cost += weight * (scenario.constant + pulp.lpSum(costs))
    model.setObjective(cost)
    return model.deepcopy() if random.integers(2) else model


def solved_by_pulp(model):
    import pulp

    model.solve(pulp.HiGHS(msg=False, gapRel=0))
    assert model.solverModel.modelStatusToString(model.solverModel.getModelStatus()) == "Optimal"
    return model.objective.valueOrDefault()


def in_gurobipy(study, weighted, random):
    import gurobipy

    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1}))

    def declare(name, columns, weight):
        variables = list(model.addVars([f"Köln {number}" for number in range(len(columns))], name=name).values())
        for variable, column in zip(variables, columns, strict=True):
            variable.VType, variable.Obj, variable.Start = column.kind, weight * column.cost, column.lower
            variable.LB, variable.UB = (-2, 5) if column.kind == "B" else (column.lower, min(column.upper, 1e30))
        return variables

    removed, first, constant = model.addVar(obj=-1), declare("x", study.first, 1), 0
    for part, (scenario, weight) in enumerate(weighted):
        variables = first + declare(f"y{part}", scenario.columns, weight)
        constant += weight * scenario.constant
        for row, factors, lower, upper in _rows(scenario):
            body = gurobipy.LinExpr(factors, variables) + 1024 * first[0] + removed - 1024 * first[0]
            name = f"größe{part}.{row}"
            if np.isinf(lower):
                model.addLConstr(body, "<", min(upper, gurobipy.GRB.INFINITY), name)
            elif np.isinf(upper):
                model.addConstr(-body + 2 <= 2 - lower, name).Lazy = int(random.integers(2))
            elif lower == upper and random.integers(2):
                model.addMConstr(np.array([factors]), gurobipy.MVar.fromlist(variables), "=", np.array([lower]), name)
            else:
                model.addRange(body + 1, lower + 1, upper + 1, name)
    model.ObjCon, model.ModelSense = constant, -1 if study.maximize else 1
    model.update()
    model.remove(removed)  # It is still pending when the model is read.
    return model


def solved_by_gurobipy(model):
    model.optimize()
    assert model.Status == 2
    return model.ObjVal


def in_highspy(study, weighted, random):
    import highspy

    model, kinds = highspy.Highs(), highspy.HighsVarType
    model.silent()

    def declare(name, columns, weight):
        for number, column in enumerate(columns):
            kind = {"C": kinds.kContinuous, "B": kinds.kInteger, "I": kinds.kImplicitInteger}[column.kind]
            yield model.addVariable(column.lower, column.upper, weight * column.cost, kind, f"{name}[{number}]")

    first = list(declare("x", study.first, 1))
    for part, (scenario, weight) in enumerate(weighted):
        variables = first + list(declare(f"y{part}", scenario.columns, weight))
        for _, factors, lower, upper in _rows(scenario):
            if random.integers(2):
                model.addRow(max(lower, -1e25), upper, len(factors), [one.index for one in variables], factors)
            else:
                terms = (factor * variable for factor, variable in zip(factors, variables, strict=True))
                model.addConstr(model.qsum(terms) + 1 == [lower + 1, upper + 1])
    model.addRow(5, 5, 1, [0], [1e-3])
    model.deleteRows(1, [model.getNumRow() - 1])
    model.changeObjectiveOffset(sum(weight * scenario.constant for scenario, weight in weighted))
    model.changeObjectiveSense(highspy.ObjSense.kMaximize if study.maximize else highspy.ObjSense.kMinimize)
    _choose(random, model.ensureRowwise, model.ensureColwise)
    return model.getLp() if random.integers(2) else model


def solved_by_highspy(model):
    """HiGHS trusts an implicit integer to be whole by itself, so it is told to see to that."""
    import highspy

    model, highs = model.getLp() if isinstance(model, highspy.Highs) else model, highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.passModel(model)
    for column, kind in enumerate(model.integrality_):
        if kind == highspy.HighsVarType.kImplicitInteger:
            highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def in_linopy(study, weighted, random):
    import inspect

    import linopy
    import pandas as pd
    import xarray

    model = linopy.Model()
    has_scaling = "scaling" in inspect.signature(model.add_variables).parameters  # From version 0.10.

    def scaling():
        return {"scaling": float(random.choice([1, 0.01, 3]))} if has_scaling else {}

    def declare(name, columns):
        """An array for each kind, in which the columns of the other kinds are masked."""
        axis = pd.Index(range(len(columns)), name=name)
        for kind in sorted({column.kind for column in columns}):
            lower, upper, mask = (
                pd.Series(values, axis)
                for values in zip(*((one.lower, one.upper, one.kind == kind) for one in columns), strict=True)
            )
            bounds = {"binary": True} if kind == "B" else {"lower": lower, "upper": upper, "integer": kind == "I"}
            yield model.add_variables(coords=[axis], name=name + kind, mask=mask, **bounds, **scaling())

    def dot(factors, arrays):
        [axis], rows = arrays[0].dims, {"row": range(ROWS)} if np.ndim(factors) == 2 else {}
        factors = xarray.DataArray(factors, coords=rows | {axis: range(arrays[0].size)})
        return linopy.merge([(array * factors).sum(axis) for array in arrays])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # linopy announces changes to how it treats what is masked.
        first, one = list(declare("x", study.first)), model.add_variables(0, 9, name="one", integer=True)
        one.fix(1)
        cost = dot([column.cost for column in study.first], first)
        for part, (scenario, weight) in enumerate(weighted):
            second = list(declare(f"y{part}", scenario.columns))
            body = dot(scenario.matrix[:, :FIRST], first) + dot(scenario.matrix[:, FIRST:], second)
            body = body + 1024 * one - 1023 * one
            for sign, limits in ((">=", scenario.lower), ("<=", scenario.upper)):
                limits = xarray.DataArray(limits + 1, coords={"row": range(ROWS)})
                mask, freeze = np.isfinite(limits) if random.integers(2) else None, bool(random.integers(2))
                model.add_constraints(body, sign, limits, f"{sign}{part}", mask=mask, freeze=freeze, **scaling())
            cost = cost + weight * (dot([column.cost for column in scenario.columns], second) + scenario.constant * one)
        model.add_variables(name="removed")
        model.remove_variables("removed")
        model.add_objective(cost, sense="max" if study.maximize else "min", **scaling())
    return model


def solved_by_linopy(model):
    assert model.solve("highs", output_flag=False, mip_rel_gap=0, progress=False)[1] == "optimal"
    return model.objective.value


LIBRARIES = {
    "pyomo": (in_pyomo, solved_by_pyomo),
    "pulp": (in_pulp, solved_by_pulp),
    "gurobipy": (in_gurobipy, solved_by_gurobipy),
    "highspy": (in_highspy, solved_by_highspy),
    "linopy": (in_linopy, solved_by_linopy),
}
