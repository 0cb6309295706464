"""Seeded random two-stage problems, and their optima from an extensive form that shares no code with the package."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

from smps_adaptive import build_problem


@dataclass
class Case:
    arrays: dict
    ranges: np.ndarray
    constant: float
    risk: dict
    evaluated: dict = field(default_factory=dict, init=False)  # By first stage, as most methods find the same one.

    def problem(self):
        problem = build_problem(**self.arrays)
        return replace(problem, second=replace(problem.second, ranges=self.ranges), constant=self.constant)


def draw(seed, *, integer_first=False, integer_second=False, risk=False, most_scenarios=12, largest=5):
    """Small whole numbers make most of them degenerate. Some are infeasible, unbounded or without complete recourse."""
    rng = np.random.default_rng(seed)
    first, rows, second = rng.integers(1, largest + 1, 3)
    count = rng.integers(2, most_scenarios + 1)

    def sparse(*shape):
        return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.7) * 1.0

    def maybe_random(base, chance):
        outcomes = base + sparse(rng.integers(2, count + 1), *base.shape) * (rng.random(base.shape) < 0.5) / 2
        return (
            outcomes[rng.integers(len(outcomes), size=count)]
            if rng.random() < chance
            else base + np.zeros((count, *base.shape))
        )

    def domain(size, bounded):
        kind = rng.choice(4, size, p=[0, 1, 0, 0] if bounded else [0.4, 0.35, 0.15, 0.1])
        low, high = rng.integers(-3, 1, size), rng.integers(1, 6, size)
        return np.choose(kind, [0, low, -np.inf, -np.inf]), np.choose(kind, [np.inf, high, np.inf, high])

    x_lower, x_upper = domain(first, rng.random() < 0.4)
    y_lower, y_upper = domain(second, rng.random() < 0.5)
    x_integer, y_integer = np.zeros(first, bool), np.zeros(second, bool)
    if integer_first or integer_second:
        x_integer = rng.random(first) < 0.7
        x_lower, x_upper = (
            np.where(x_integer, np.maximum(x_lower, -4), x_lower),
            np.where(x_integer, np.minimum(x_upper, 4), x_upper),
        )
    if integer_second:
        y_integer = rng.random(second) < 0.7
        y_lower, y_upper = domain(second, True)
        if rng.random() < 0.85:
            x_lower, x_upper, x_integer = np.zeros(first), np.ones(first), np.ones(first, bool)
    recourse, cost = maybe_random(sparse(rows, second), 0.25), maybe_random(sparse(second) + 1, 0.25)
    # Columns that can mend a row at a price. With all of them the recourse is complete.
    mending = np.hstack([np.eye(rows), -np.eye(rows)])[:, rng.random(2 * rows) < rng.choice([0.5, 0.8, 1.0])]
    extra = mending.shape[1]
    maximize = bool(rng.random() < 0.3)
    sign = -1 if maximize else 1
    first_rows = rng.integers(0, 3)
    arrays = {
        "c": sign * sparse(first),
        "A": sparse(first_rows, first),
        "b": rng.integers(-1, 8, first_rows) * 1.0,
        "q": sign * np.hstack([cost, np.tile(rng.integers(2, 12, extra), (count, 1))]),
        "T": maybe_random(sparse(rows, first), 0.4),
        "W": np.concatenate([recourse, np.tile(mending, (count, 1, 1))], axis=2),
        "h": maybe_random(sparse(rows), 0.9),
        "sense": list(rng.choice(["<=", ">=", "="], rows)),
        "probabilities": rng.dirichlet(np.ones(count)) if rng.random() < 0.6 else np.full(count, 1 / count),
        "x_lower": x_lower,
        "x_upper": x_upper,
        "x_integer": x_integer,
        "y_lower": np.pad(y_lower, (0, extra)),
        "y_upper": np.append(y_upper, np.full(extra, np.inf)),
        "y_integer": np.pad(y_integer, (0, extra)),
        "maximize": maximize,
    }
    ranges = np.where(rng.random(rows) < 0.25, rng.choice([-4.0, -1.0, 2.0, 5.0], rows), np.nan)
    measure = {"cvar": float(rng.choice([0, 0.5, 0.75, 0.9])), "cvar_weight": float(rng.choice([1, 1, 0.3]))}
    return Case(arrays, ranges, float(rng.integers(-5, 6)), measure if risk else {})


def _row_limits(sense, rhs, width):
    if np.isnan(width):
        return (-np.inf if sense == "<=" else rhs), (np.inf if sense == ">=" else rhs)
    return (rhs - abs(width), rhs) if sense == "<=" or (sense == "=" and width < 0) else (rhs, rhs + abs(width))


def reference(case, fixed=None):
    """The status and optimum; with `fixed`, of that first-stage solution. Columns: x, τ, then y and an excess each.

    Under an ambiguity, the worst case is written as the dual of the choice of probabilities, with three more columns.
    """
    a = case.arrays
    sign, first, second, count = -1 if a["maximize"] else 1, len(a["c"]), a["q"].shape[1], len(a["h"])
    level, weight = case.risk.get("cvar", 0), case.risk.get("cvar_weight", 0)
    radius = case.risk.get("ambiguity", 0)
    weight, width = 1 if radius else weight, first + 1 + count * (second + 1) + (2 + count) * (radius > 0)
    cost, lower, upper, integer = np.zeros((4, width))
    cost[:first], integer[:first] = sign * a["c"], a["x_integer"]
    lower[:first], upper[:first] = (a["x_lower"], a["x_upper"]) if fixed is None else (fixed, fixed)
    cost[first], lower[first], upper[first] = weight, -np.inf, np.inf
    rows = [(np.pad(row, (0, width - first)), -np.inf, b) for row, b in zip(a["A"], a["b"], strict=True)]
    for scenario, probability in enumerate(a["probabilities"]):
        start = first + 1 + scenario * (second + 1)
        y, excess = slice(start, start + second), start + second
        cost[y], cost[excess] = (1 - weight) * probability * sign * a["q"][scenario], weight * probability / (1 - level)
        lower[y], upper[y], integer[y], upper[excess] = a["y_lower"], a["y_upper"], a["y_integer"], np.inf
        for number, sense in enumerate(a["sense"]):
            row = np.zeros(width)
            row[:first], row[y] = a["T"][scenario, number], a["W"][scenario, number]
            rows.append((row, *_row_limits(sense, a["h"][scenario, number], case.ranges[number])))
        row = np.zeros(width)
        row[y], row[first], row[excess] = sign * a["q"][scenario], -1, -1
        rows += [(row, -np.inf, 0)] if weight else []
        if radius:
            # Maximise p' z with |p' - p| summing to at most 2 radius. Its dual has a centre, a reach and a shift each.
            centre, reach, shift = width - count - 2, width - count - 1, width - count + scenario
            cost[[centre, reach, shift, excess]] = np.array([1, 2 * radius, probability, 0]) / (1 - level)
            lower[[centre, shift]], upper[[centre, reach, shift]] = -np.inf, np.inf
            for columns, values in (
                ([excess, centre, shift], [1, -1, -1]),
                ([shift, reach], [1, -1]),
                ([shift, reach], [-1, -1]),
            ):
                rows.append((np.bincount(columns, values, width), -np.inf, 0))
    matrix, row_lower, row_upper = (np.array(part) for part in zip(*rows, strict=True))

    def optimise(objective, marks, limits, row_limits):
        constraints, options = LinearConstraint(matrix, *row_limits), {"mip_rel_gap": 1e-9, "presolve": False}
        return milp(objective, integrality=marks, bounds=Bounds(*limits), constraints=constraints, options=options)

    if optimise(0 * cost, integer, (lower, upper), (row_lower, row_upper)).status == 2:
        return "infeasible", None
    directions = -1.0 * np.isinf(lower), 1.0 * np.isinf(upper)
    if optimise(cost, 0, directions, [np.where(np.isinf(end), end, 0) for end in (row_lower, row_upper)]).fun < -1e-8:
        return "unbounded", None
    found = optimise(cost, integer, (lower, upper), (row_lower, row_upper))
    assert found.status == 0, found.message
    return "optimal", sign * found.fun + case.constant


def check(case, result, expected):
    """The result agrees with the reference, every logged bound is valid, and the solution has the objective claimed.

    The method that was asked for must have done it, unless that is no method for this kind of problem.
    """
    status, optimum = expected
    assert result.status == status, result
    message = result.message or ""
    assert "numerical trouble" not in message and "gives way" not in message, message
    assert result.method == result.options["method"] or "is not exact here" in message, message
    if status != "optimal":
        assert result.objective is None and not result.first_stage
        return
    rounding = 2e-6 * max(1, abs(optimum))
    assert result.gap <= result.options["gap"]
    assert abs(result.objective - optimum) <= result.options["gap"] * abs(optimum) + rounding
    for entry in (*result.history, result):
        assert entry.lower_bound is None or entry.lower_bound <= optimum + rounding
        assert entry.upper_bound is None or entry.upper_bound >= optimum - rounding
    if (x := tuple(result.first_stage.values())) not in case.evaluated:
        case.evaluated[x] = reference(case, fixed=x)
    status, achieved = case.evaluated[x]
    assert status == "optimal"
    assert abs(achieved - result.objective) <= result.options["gap"] * abs(optimum) + rounding


def side_by_side(seed, most_scenarios=12, integer_first=False):
    """A few random cases as the blocks of one. All but one have an optimum, and some share first-stage columns."""
    rng, parts = np.random.default_rng([2, seed]), []
    wanted, count = rng.integers(2, 5), rng.integers(2, most_scenarios + 1)
    while len(parts) < wanted:
        case = draw(rng.integers(10**9), largest=4, integer_first=integer_first)
        if (not parts and seed % 3 == 0) or reference(case)[0] == "optimal":
            parts.append(case)
    maximize, picks = parts[0].arrays["maximize"], [rng.integers(len(part.arrays["h"]), size=count) for part in parts]

    def each(name):
        for part, pick in zip(parts, picks, strict=True):
            sign = -1 if name in ("c", "q") and part.arrays["maximize"] != maximize else 1
            values = part.arrays[name][pick] if name in ("q", "h", "T", "W") else part.arrays[name]
            yield values if sign > 0 else -values

    names = "c", "b", "q", "h", "sense", "x_lower", "x_upper", "x_integer", "y_lower", "y_upper", "y_integer"
    arrays = {name: np.concatenate(list(each(name)), axis=-1) for name in names}
    arrays |= {name: np.array([block_diag(*own) for own in zip(*each(name), strict=True)]) for name in ("T", "W")}
    arrays |= {"A": block_diag(*each("A")), "probabilities": rng.dirichlet(np.ones(count)), "maximize": maximize}
    arrays["sense"] = list(arrays["sense"])
    arrays["T"][:, :, 0] += (seed % 2) * (rng.random(arrays["T"].shape[1]) < 0.3) / 2
    return Case(arrays, np.concatenate([part.ranges for part in parts]), parts[0].constant, {})
