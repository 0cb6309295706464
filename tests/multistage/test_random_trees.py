"""Random trees against an independent extensive form. `benchmarks/trust.py` has many more."""

import csv
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import random_trees as trees
from support import BY_KERNEL, solving

from smps_adaptive import read_smps, solve, value_of_information, write_recourse, write_smps


def drawn(seed, folder, *, awkward=True):
    model = trees.draw(seed)
    units = trees.Units.drawn(model, np.random.default_rng([seed, 1]), awkward=awkward)
    return model, units, read_smps(trees.write(model, units, folder / "tree"))


@pytest.mark.parametrize("seed", range(28))
def test_every_method_agrees_with_the_extensive_form(seed, tmp_path):
    model, units, problem = drawn(seed, tmp_path)
    expected = trees.reference(model)
    by_kernel = solving(kernel=BY_KERNEL)
    for way, method in ((by_kernel, "adaptive"), (solve, ("multi", "single", "de")[seed % 3])):
        result = way(problem, method=method, **model.risk)
        assert (result.status, result.stages, result.method) == (expected[0], model.stages, method)
        assert trees.fault(model, units, result, expected) is None


def test_wide_periods_are_solved_by_cells(tmp_path):
    wide = [seed for seed in range(40, 120) if any(len(outcomes) > 8 for _, outcomes in trees.draw(seed).blocks)]
    refinements = 0
    for seed in wide[:8]:
        model, units, problem = drawn(seed, tmp_path)
        result, expected = solve(problem, method="adaptive", **model.risk), trees.reference(model)
        assert (result.status, trees.fault(model, units, result, expected)) == (expected[0], None)
        refinements += result.refinements > 0
    assert refinements >= 4


def test_those_trees_have_every_status():
    assert {trees.reference(trees.draw(seed))[0] for seed in range(28)} == {"optimal", "infeasible", "unbounded"}


def feasible(seeds, *, risk=True):
    return [seed for seed in seeds if (risk or not trees.draw(seed).risk) and trees.reference(trees.draw(seed))[1]]


@pytest.mark.parametrize("method", ["adaptive", "de"])
def test_the_nodes_file_holds_a_feasible_policy_with_the_optimal_cost(method, tmp_path):
    for seed in feasible(range(16), risk=False):
        model, units, problem = drawn(seed, tmp_path)
        result = solve(problem, method=method)
        write_recourse(problem, result, path := tmp_path / "nodes.csv")
        nodes, values = {}, defaultdict(dict, {"1": result.first_stage})
        for row in csv.DictReader(path.read_text().splitlines()):
            nodes[row["node"]] = row
            values[row["node"]] |= {row["variable"]: float(row["value"])} if row["variable"] else {}
        first = problem.first.cost @ list(result.first_stage.values())
        total = first + sum(float(row["probability"]) * float(row["cost"]) for row in nodes.values())
        assert total == pytest.approx(result.objective, rel=3e-6, abs=3e-6 * abs(units.money))
        leaves = [row for row in nodes.values() if int(row["stage"]) == model.stages]
        assert sorted(float(row["probability"]) for row in leaves) == pytest.approx(
            sorted(one[0] for one in model.scenarios)
        )
        for leaf in leaves[:10]:
            x, node = np.zeros(len(model.lower)), leaf["node"]
            while node:
                for name, value in values[node].items():
                    x[int(name[1:])] = value / units.columns[int(name[1:])]
                node = node in nodes and nodes[node]["parent"]
            alike = [
                own for mass, _, own in model.scenarios if mass == pytest.approx(float(leaf["probability"]), rel=1e-9)
            ]
            assert any(meets_the_rows(model, model.core | own, x) for own in alike)


def meets_the_rows(model, data, x):
    excess = np.zeros(len(model.senses))
    for (row, column), value in data.items():
        if not isinstance(row, str):
            excess[row] += -value if column == "rhs" else value * x[column]
    senses = np.array(model.senses)
    return (excess[senses != "G"] < 1e-5).all() and (excess[senses != "L"] > -1e-5).all()


def test_written_files_hold_the_same_problem(tmp_path):
    for seed in feasible(range(12)):
        model, units, problem = drawn(seed, tmp_path)
        result = solve(read_smps(write_smps(problem, tmp_path / "again")[-1]), method="de", **model.risk)
        assert (result.status, trees.fault(model, units, result, trees.reference(model))) == ("optimal", None)


def test_a_checkpoint_goes_on_where_it_stopped(tmp_path):
    saved = 0
    for seed in feasible(range(12)):
        model, units, problem = drawn(seed, tmp_path)
        options = {"checkpoint": tmp_path / f"{seed}.npz", **model.risk}
        begun, ended = solve(problem, max_iterations=2, **options), solve(problem, **options)
        assert (ended.status, trees.fault(model, units, ended, trees.reference(model))) == ("optimal", None)
        assert ended.history[: begun.iterations] == begun.history
        saved += begun.status == "iteration_limit"
    assert saved >= 4


def test_the_value_of_information(tmp_path):
    for seed in [seed for seed in feasible(range(12), risk=False) if len(trees.draw(seed).scenarios) < 40]:
        model, units, problem = drawn(seed, tmp_path, awkward=False)
        found = value_of_information(problem)
        alone = [
            (mass, trees.reference(replace(model, scenarios=[(1.0, *rest)]))[1]) for mass, *rest in model.scenarios
        ]
        seeing = (
            None if any(cost is None for _, cost in alone) else units.money * sum(mass * cost for mass, cost in alone)
        )
        assert (found.status, found.wait_and_see) == ("complete", seeing and pytest.approx(seeing, rel=1e-4))
        if found.expected_value_solution:
            cost = trees.reference(model, dict(enumerate(found.expected_value_solution.values())))[1]
            assert found.expected_value_cost == (cost and pytest.approx(units.money * cost, rel=1e-4))
