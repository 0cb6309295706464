"""The prices are a dual solution of the extensive form, which is written down here from the problem's arrays."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from random_problems import draw, reference
from structured.paths import Eager
from support import INSTANCES, ROOT, call

from smps_adaptive import InputError, build_problem, find_prices, read_smps, solve
from smps_adaptive.engine.memory import kept
from smps_adaptive.model.stages import row_bounds


def at_their_limits(multipliers, lower, upper):
    """Their part of a minimisation's dual objective. One that points to a missing limit must be 0."""
    limits = np.where(multipliers > 0, lower, upper)
    assert np.abs(multipliers[np.isinf(limits)]).max(initial=0) < 1e-7
    return multipliers @ np.where(np.isinf(limits), 0.0, limits)


def numbers(by_name):
    return np.array(list(by_name.values()))


def check_prices(case, problem, result):
    a, prices = case.arrays, find_prices(problem, result)
    sign, x, scenarios = -1 if a["maximize"] else 1, numbers(result.first_stage), list(prices.scenarios())
    first_duals, first_reduced = numbers(prices.duals), numbers(prices.reduced_costs)
    lower, upper = np.where(a["x_integer"], x, [a["x_lower"], a["x_upper"]])
    objective = at_their_limits(sign * first_duals, -np.inf, a["b"]) + at_their_limits(
        sign * first_reduced, lower, upper
    )
    paid = first_duals @ a["A"] + first_reduced
    below, above = (end - problem.second.rhs for end in row_bounds(problem.second))
    for number, one in enumerate(scenarios):
        duals, reduced, h = numbers(one.duals), numbers(one.reduced_costs), a["h"][number]
        assert duals @ a["W"][number] + reduced == pytest.approx(one.weight * a["q"][number], abs=1e-7)
        paid += duals @ a["T"][number]
        objective += at_their_limits(sign * duals, h + below, h + above)
        objective += at_their_limits(sign * reduced, a["y_lower"], a["y_upper"])
    assert paid == pytest.approx(a["c"], abs=1e-7)
    # The weights are the duals of a CVaR's own rows, which are feasible within these limits.
    level, share, weights = (
        case.risk.get("cvar", 0),
        case.risk.get("cvar_weight", 0),
        np.array([s.weight for s in scenarios]),
    )
    ratios = weights / a["probabilities"]
    assert weights.sum() == pytest.approx(1) and 1 - share - 1e-7 <= ratios.min()
    assert ratios.max() <= 1 - share + share / (1 - level) + 1e-7
    assert sign * objective + case.constant == pytest.approx(prices.objective, abs=1e-6)
    assert prices.objective == pytest.approx(result.objective, rel=result.options["gap"], abs=2e-6)
    assert len(prices.fixed_integers) == a["x_integer"].sum()


@pytest.mark.parametrize("kind", ["plain", "cvar", "integers", "many scenarios"])
def test_random_problems(kind):
    met = set()
    for seed in range(8 if kind == "many scenarios" else 30):
        risk, most = kind == "cvar" or (kind != "plain" and seed % 3 == 0), 600 if kind == "many scenarios" else 12
        case = draw(seed, risk=risk, integer_first=kind == "integers", most_scenarios=most)
        problem = case.problem()
        result = solve(problem, method="de" if seed % 5 == 4 else "adaptive", threads=1, **case.risk)
        if result.status == "optimal" and result.scenarios == len(case.arrays["h"]):
            check_prices(case, problem, result)
            met |= {"maximum" if problem.maximize else "minimum", *["rays"] * bool(result.feasibility_cuts)}
    assert met >= ({"minimum"} if kind == "many scenarios" else {"minimum", "maximum", "rays"})


@pytest.mark.parametrize("is_kept", [True, False])
def test_those_of_the_interior_point_method(is_kept):
    checked = 0
    for seed in range(24):
        case = draw(seed, risk=seed % 3 == 0)
        problem = case.problem()
        result = Eager()(problem, method="de", threads=1, **case.risk)
        if result.status == "optimal" and result.scenarios == len(case.arrays["h"]):
            assert kept(problem, result)
            assert not kept(case.problem(), result)
            check_prices(case, problem, result if is_kept else replace(result))
            checked += 1
    assert checked > 8


def test_rows_that_presolve_takes_out_have_their_prices():
    case = draw(0)
    case.arrays |= {
        "c": np.array([1.0]),
        "A": np.zeros((0, 1)),
        "b": np.zeros(0),
        "sense": [">=", "<="],
        "maximize": False,
    }
    case.arrays |= {
        "h": np.array([[4.0, 1], [8, 1]]),
        "q": np.array([[0.5, 3]] * 2),
        "probabilities": np.array([0.5, 0.5]),
    }
    case.arrays |= {"T": np.array([[[1.0], [0]]] * 2), "W": np.array([[[1.0, 1], [1, 0]]] * 2)}
    for name, count in (("x", 1), ("y", 2)):
        case.arrays |= {f"{name}_lower": np.zeros(count), f"{name}_upper": np.full(count, np.inf)}
        case.arrays[f"{name}_integer"] = np.zeros(count, dtype=bool)
    case.ranges = np.full(2, np.nan)
    result = solve(problem := case.problem())
    assert result.objective == pytest.approx(reference(case)[1])
    check_prices(case, problem, result)
    assert numbers(list(find_prices(problem, result).scenarios())[1].duals) == pytest.approx([1, -0.75])


def test_the_dual_of_a_random_bound_is_a_reduced_cost():
    pyo = pytest.importorskip("pyomo.environ")
    from smps_adaptive import from_models

    def kiosk(demand):
        model = pyo.ConcreteModel()
        model.bought, model.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, demand))
        model.on_hand = pyo.Constraint(expr=model.sold - model.bought <= 0)
        model.profit = pyo.Objective(expr=3 * model.sold - model.bought, sense=pyo.maximize)
        return model

    problem = from_models({"slow": kiosk(10), "busy": kiosk(20)}, "bought")
    slow, busy = find_prices(problem, solve(problem)).scenarios()
    assert (slow.name, slow.duals, slow.reduced_costs) == ("slow", {"on_hand": 0}, {"sold": pytest.approx(1.5)})
    assert (busy.duals["on_hand"], busy.reduced_costs["sold"]) == pytest.approx((1, 0.5))


def test_what_has_no_prices_is_refused():
    problem = read_smps(INSTANCES / "capacity")
    with pytest.raises(InputError, match="proven optimum, and the solve's status is iteration_limit"):
        find_prices(problem, solve(problem, max_iterations=1))
    problem = build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[1.5], [2]], sense=">=", y_integer=True)
    with pytest.raises(InputError, match="integer recourse has no duals"):
        find_prices(problem, solve(problem))
    assert find_prices(problem, solve(problem, relax_recourse=True)).objective == pytest.approx(2)


def rows_of(path):
    with path.open() as stream:
        return [(*row[:-1], float(row[-1])) for row in list(csv.reader(stream))[1:]]


def test_the_file_has_the_first_format(tmp_path):
    """Birge and Louveaux give the farmer's land a price of 275."""
    assert call("solve", INSTANCES / "farmer", "--prices", tmp_path / "prices.csv").returncode == 0
    rows, stored = rows_of(tmp_path / "prices.csv"), ROOT / "tests" / "fixtures" / "prices-format-1.csv"
    assert rows[0][:4] == ("", "", "", "dual") and rows[0][-1] == pytest.approx(-275)
    assert (tmp_path / "prices.csv").read_text().split()[0] == stored.read_text().split()[0]
    assert [(row[0], *row[3:5]) for row in rows] == [(row[0], *row[3:5]) for row in rows_of(stored)]


def test_the_command_says_that_integers_were_fixed_or_that_there_are_no_prices(tmp_path):
    done = call("solve", INSTANCES / "facility", "--sample", 5, "--prices", tmp_path / "prices.csv")
    assert "integers (6) fixed" in done.stderr
    assert sum(row[3] == "fixed_integer" for row in rows_of(tmp_path / "prices.csv")) == 6
    done = call("solve", INSTANCES / "capacity", "--max-iterations", 1, "--prices", tmp_path / "none.csv")
    assert done.returncode == 4 and not (tmp_path / "none.csv").exists() and "warning" in done.stderr
