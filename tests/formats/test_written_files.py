"""Files as other tools write them: binaries with bounds, awkward names, and more in the folder than the scenarios."""

import shutil

import gurobipy
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from small_model import CORE, core_with, read, refusal, stoch_of
from support import FAULTS, call, call_json

from smps_adaptive import InputError, build_problem, evaluate, from_models, solve

FOLDERS = FAULTS / "folders"


def objective(problem, **options):
    result = solve(problem, threads=1, **options)
    assert (result.status, result.message) == ("optimal", None)
    return result.objective


@pytest.mark.parametrize(
    ("folder", "first_stage", "expected"),
    [
        ("fixed-binary", "open", 0),
        ("wide-binary", "open", -40),
        ("lp-and-mps", None, 241 / 3),
        ("column-named-bin", "x", 75),
    ],
)
def test_a_folder_that_was_misread(folder, first_stage, expected):
    problem = from_models(FOLDERS / folder, first_stage)
    assert (objective(problem), problem.warnings) == (pytest.approx(expected), ())


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        ("FX S Y 0", (0, 0)),
        ("FX S Y 1", (1, 1)),
        ("FX S Y 1.0000001", (1, 1)),
        ("FX S Y -1e-9", (0, 0)),
        ("UP S Y 0", (0, 0)),
        ("LO S Y 1", (1, 1)),
        ("UP S Y 4", (0, 1)),
        ("LI S Y -2", (0, 1)),
        ("FR S Y", (0, 1)),
    ],
)
def test_a_binary_takes_the_tighter_bounds_in_either_order(tmp_path, bound, expected):
    for lines, warnings in ((f"{bound}\n BV S Y", 0), (f"BV S Y\n {bound}", 1)):
        problem = read(tmp_path, core=core_with(f"BOUNDS\n {lines}"))
        assert (problem.second.lower[0], problem.second.upper[0], problem.second.integer[0]) == (*expected, True)
        assert len(problem.warnings) == warnings


def test_a_binary_fixed_at_another_number_is_refused(tmp_path):
    assert "is above its upper bound, 1" in refusal(tmp_path, core=core_with("BOUNDS\n FX S Y 3\n BV S Y"))


@pytest.mark.parametrize("order", [(0, 1, 4, 0), (4, 1, 0, 4)])
def test_files_that_differ_only_in_a_binary_s_bound(tmp_path, order):
    for number, most in enumerate(order):
        (tmp_path / f"s{number}.mps").write_text(core_with(f"BOUNDS\n UP S Z {most}\n BV S Z"))
    assert objective(from_models(tmp_path, "X")) == pytest.approx(5 - np.minimum(order, 1).mean())


@pytest.mark.parametrize("bound", ["-2 <= b <= 4", "b free", "b >= -inf"])
def test_no_bound_widens_a_binary_in_an_lp_file(tmp_path, bound):
    text = f"min\n x + b[1]\nst\n x + b[1] >= -9\nbounds\n {bound.replace('b', 'b[1]')}\nBIN b[1] \\ x\nend\n"
    (tmp_path / "s.lp").write_text(text)
    problem = from_models(tmp_path, "x")
    assert (problem.second.lower[0], problem.second.upper[0], problem.first.upper[0]) == (0, 1, np.inf)


def by_pulp(name, path):
    model = pulp.LpProblem("p")
    x, y = (model.add_variable(one, 0, 9, "Integer") for one in (name, "y"))
    model += x + 4 * y + 7 * (switch := model.add_variable("z", cat="Binary"))
    model += x + 3 * y + switch >= 20.5, name
    model.writeLP(path)


def by_gurobi(name, path):
    model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
    x, y = (model.addVar(0, 9, cost, "I", one) for one, cost in ((name, 1), ("y", 4)))
    model.addConstr(x + 3 * y + model.addVar(0, 1, 7, "B", "z") >= 20.5, name)
    model.write(str(path))


def by_highs(name, path):
    model = highspy.Highs()
    model.silent()
    x, y, z = (model.addIntegral(0, most, cost, one) for one, most, cost in ((name, 9, 1), ("y", 9, 4), ("z", 1, 7)))
    model.addConstr(x + 3 * y + z >= 20.5, name)
    model.writeModel(str(path))


def by_pyomo(name, path):
    model = pyo.ConcreteModel()
    model.add_component(name, x := pyo.Var(within=pyo.Integers, bounds=(0, 9)))
    model.y, model.z = pyo.Var(within=pyo.Integers, bounds=(0, 9)), pyo.Var(within=pyo.Binary)
    model.need = pyo.Constraint(expr=x + 3 * model.y + model.z >= 20.5)
    model.cost = pyo.Objective(expr=x + 4 * model.y + 7 * model.z)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


@pytest.mark.parametrize("write", [by_pulp, by_gurobi, by_highs, by_pyomo])
def test_a_column_and_a_row_that_are_named_like_a_keyword(tmp_path, write):
    for name in (
        "bin",
        "gen",
        "binary",
        "general",
        "integer",
        "semi",
        "sos",
        "st",
        "bounds",
        "min",
        "MAX",
        "end",
        "e1",
    ):
        write(name, path := tmp_path / f"{name}.lp")
        problem = from_models(path, "y")
        second = problem.second
        assert dict(zip(second.column_names, second.upper, strict=True)) == {name: 9, "z": 1}, name
        optimum = objective(problem, method="de")
        assert (optimum, second.integer.all(), problem.first.upper[0]) == (pytest.approx(25), True, 9)


@pytest.mark.parametrize(
    ("write", "name", "cause"),
    [
        (by_pulp, "Binaries", "may be a column's name or the keyword"),
        (by_pulp, "2nd", "seems to be a name"),
        (by_gurobi, "a-b", "seems to be a name"),
        (by_gurobi, "inf", "is a column, rename it"),
    ],
)
def test_a_name_that_cannot_be_told_from_the_format_is_refused(tmp_path, write, name, cause):
    write(name, tmp_path / "s.lp")
    with pytest.raises(InputError, match=f"'{name}' {cause}"):
        from_models(tmp_path, "y")


def test_a_keyword_in_a_list_of_an_lp_core(tmp_path):
    core = "min\nCOST: X + 3 bin\nst\nLIMIT: X <= 10\nNEED: X + bin >= 5\ngeneral\nbin\nX\nend\n"
    texts = {"time": "TIME\nPERIODS\n X LIMIT ONE\n bin NEED TWO\nENDATA\n", "stoch": stoch_of("")}
    assert "line 7: 'bin' may be a column's name" in refusal(tmp_path, core=core, **texts)
    assert objective(read(tmp_path, core=core.replace("\nbin\nX", "\n bin\n X"), **texts)) == pytest.approx(5)


def test_both_formats_without_mpi_sppy_s_trees_are_warned_of(tmp_path):
    folder = shutil.copytree(FOLDERS / "lp-and-mps", tmp_path / "both", ignore=shutil.ignore_patterns("*.json"))
    problem = from_models(folder, "x(a)")
    assert (objective(problem), "only the .mps files" in problem.warnings[0]) == (pytest.approx(241 / 3), True)
    (folder / "scen1.mps").unlink()
    with pytest.raises(InputError, match="seem to be one scenario"):
        from_models(folder, "x(a)")


def test_a_master_file_is_no_scenario(tmp_path):
    folder = shutil.copytree(FOLDERS / "master-beside", tmp_path / "all")
    arguments = ["--from", "scenarios", folder, "--first-stage", "cap"]
    done = call("solve", *arguments)
    assert (done.returncode, "master.mps has no second-stage column" in done.stderr) == (2, True)
    master = (folder / "master.mps").read_text()
    (folder / "master.mps").write_text(master.replace("RHS", " ONE_VAR_CONSTANT COST 1\nRHS"))
    assert "probably a master file" in call("solve", *arguments).stderr
    (folder / "master.mps").write_text(master.replace("RHS", " theta COST 1\nRHS"))
    assert "master.mps shares no second-stage column" in call_json("inspect", *arguments)["warnings"][0]


def depot(demand, is_open):
    model = pyo.ConcreteModel()
    model.x, model.y, model.open = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
    model.open.fix(is_open, skip_validation=True)
    model.need = pyo.Constraint(expr=model.x + model.y >= demand)
    model.room = pyo.Constraint(expr=model.x <= 100 * model.open)
    model.cost = pyo.Objective(expr=2 * model.x + 5 * model.y)
    return model


def test_a_single_model_is_one_scenario():
    for models, first_stage, expected in (
        (depot(10, 1), "x", 20),
        ([depot(10, 1)], "x", 20),
        (FOLDERS / "wide-binary" / "d60.lp", "open", -40),
    ):
        problem = from_models(models, first_stage)
        assert (objective(problem), "there is one scenario" in problem.warnings[0]) == (pytest.approx(expected), True)


@pytest.mark.parametrize("values", [[0.99999999] * 3, [0.999999, 1, 1.0000005]])
def test_a_binary_of_a_model_that_is_fixed_at_a_solver_s_value(values):
    problem = from_models(map(depot, [10, 20, 40], values), ["x", "open"])
    assert objective(problem) == pytest.approx(220 / 3)
    assert evaluate(problem, {"x": 20, "open": 1}).objective == pytest.approx(220 / 3)


@pytest.mark.parametrize(
    ("bounds", "stoch", "expected"),
    [
        ("FX S X 1.9999995\n FX S Y 3.0000005", "", 2 + 9 - 4),
        ("UP S X 9\n UP S Y 9", "INDEP\n FX S Y 0.9999995 .5\n FX S Y 3.0000005 .5", 4 + 6 - 4),
        ("UP S X 9\n UP S Y 1", "INDEP\n LO S Y 1.0000005 .5\n LO S Y 0 .5", 5 + 1.5 - 4),
        ("UP S X 9\n UP S Y 9", "SCENARIOS\n SC A ROOT 1 ONE\n FX S X 2.0000005", 2 + 9 - 4),
    ],
)
def test_an_integer_of_smps_files_that_is_fixed_near_a_whole_number(tmp_path, bounds, stoch, expected):
    core = CORE.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'").replace("    Z ", " M 'MARKER' 'INTEND'\n Z ")
    problem = read(tmp_path, core=core.replace("ENDATA", f"BOUNDS\n {bounds}\nENDATA"), stoch=stoch_of(stoch))
    assert objective(problem) == pytest.approx(expected, rel=1e-9)


def test_an_integer_of_arrays_or_an_lp_file_that_is_fixed_near_a_whole_number(tmp_path):
    def fixed_at(x):
        first = {"x_lower": x, "x_upper": x, "x_integer": True}
        second = {"y_lower": 3 + 5e-7, "y_upper": 3 + 5e-7, "y_integer": True}
        return build_problem(c=[1], q=[3], T=[[1]], W=[[1]], h=[[4], [5]], sense=">=", **first, **second)

    assert objective(fixed_at(2 - 5e-7)) == pytest.approx(11, rel=1e-9)
    assert solve(fixed_at(2 + 1e-5)).status == "infeasible"
    (tmp_path / "s.lp").write_text("min\n x + 3 y\nst\n x + y >= 0\nbounds\n x = 1.0000005\n y = -1e-8\nbin\n x y\nend")
    assert objective(from_models(tmp_path, "x")) == pytest.approx(1, rel=1e-9)
