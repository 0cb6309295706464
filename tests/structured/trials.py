"""One run of the solver on a structured model in other units, and what is wrong with its result."""

import numpy as np

from smps_adaptive import solve
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.reductions.strengthening.switches import strengthen
from structured.model import COUNT, FLOW, JUMBLE, MONEY, NO_LIMIT, SIZE

METHODS = ("adaptive", "adaptive-single", "multi", "single", "gapm", "de")
_REFERENCE_ERROR = 3e-7  # The reference's own gap and tolerances, as a part of its optimum.
_GUROBI_SCENARIOS = 50  # More do not fit the bundled licence where each scenario has rows of its own in one program.


def draw_setting(model, seed, number):
    """Units and options. Money is from 1e-4 to 1e9, in all or for each unit of quantity, and quantities up to 1e6.

    Some runs write a huge number for each missing upper bound.
    """
    rng = np.random.default_rng([11, seed, number])
    size = 10 ** rng.uniform(0, 6) if rng.random() < 0.8 else 1.0
    flow = size if rng.random() < 0.6 else 10 ** rng.uniform(0, 6)
    money = 10 ** rng.uniform(-4, 9) * (min(size, flow, 1e3) if rng.random() < 0.3 else 1.0)
    options = {
        "method": str(rng.choice(METHODS, p=[0.4, 0.12, 0.16, 0.12, 0.1, 0.1])),
        "solver": str(rng.choice(["highs", "gurobi"], p=[0.6, 0.4])),
        "plain": bool(rng.random() < 0.3),
    }
    count = len(model.probabilities)
    whole = options["method"] in ("de", "gapm") or (options["plain"] and "single" not in options["method"])
    if whole and count > _GUROBI_SCENARIOS:
        options["solver"] = "highs"
    may_be_unbounded = any(column.lower == -np.inf for column in model.columns[2])
    no_limit = 10 ** rng.uniform(9, 15) if rng.random() < 0.15 and not may_be_unbounded else np.inf
    units = {COUNT: 1.0, MONEY: money, SIZE: size, FLOW: flow, NO_LIMIT: no_limit}
    if model.enumerated:  # Its numbers are extreme already, and a file cannot hold any of 1e20 or more.
        units = {COUNT: 1.0, MONEY: money**0.5, SIZE: size**0.5, FLOW: flow**0.5}
        units = (
            units if number % 3 == 2 else dict.fromkeys(units, 1.0) | ({JUMBLE: seed + number} if number % 3 else {})
        )
    return units, options


def is_strengthened(model):
    problem = model.problem(dict.fromkeys((COUNT, MONEY, SIZE, FLOW), 1.0))
    return len(strengthen(reduce_problem(problem).form, problem.distribution).form.implied) > 0


def run(model, units, options, time_limit=None, solve=solve):
    return solve(model.problem(units), threads=1, time_limit=time_limit, **model.risk, **options)


def fault(model, units, result, expected):
    """What the result claims that is not true, or None. Giving up with true bounds is no fault."""
    status, optimum = expected
    if result.status in ("optimal", "infeasible", "unbounded") and result.status != status:
        return f"{result.status}, but it is {status}"
    if status != "optimal":
        return None
    unit = units[MONEY] * (-1 if model.maximize else 1)
    rounding = _REFERENCE_ERROR * abs(optimum) + 1e-9
    for entry in (result, *result.history):
        lower, upper = (entry.lower_bound, entry.upper_bound)[:: -1 if model.maximize else 1]
        if lower is not None and lower / unit > optimum + rounding:
            return f"the lower bound {lower / unit!r} is above the optimum {optimum!r}"
        if upper is not None and upper / unit < optimum - rounding:
            return f"the upper bound {upper / unit!r} is below the optimum {optimum!r}"
    if (
        result.status == "optimal"
        and result.objective / unit - optimum > result.options["gap"] * abs(optimum) + rounding
    ):
        return f"optimal at {result.objective / unit!r}, but the optimum is {optimum!r}"
    return None


def solution_fault(model, units, result):
    """Whether the solution is feasible and costs what the result says, by the extensive form."""
    if result.objective is None:
        return None
    values, factor = zip(result.first_stage.values(), model.columns[1], strict=True), model.factors(units)
    status, cost = model.reference(fixed=[value / factor[column] for value, column in values])
    claimed = result.objective / units[MONEY] * (-1 if model.maximize else 1)
    if status != "optimal":
        return f"the solution is {status}"
    # An integer scenario is solved only to within the gap, so the solution may be better than claimed.
    rounding = _REFERENCE_ERROR * abs(cost) + 1e-9
    if not -rounding <= claimed - cost <= result.options["gap"] * abs(cost) + rounding:
        return f"the solution costs {cost!r}, not {claimed!r}"
    return None
