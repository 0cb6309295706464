"""Trees from a model for each scenario."""

import json

import pytest

from smps_adaptive import InputError, from_models, read_smps, solve, write_smps

# Stock is bought at 1, and after a forecast at 1.5. What is still lacking at the end costs 4.
NEEDS = {"calm_low": 8, "calm_high": 10, "busy_low": 16, "busy_high": 20}
PATHS = {name: name.split("_") for name in NEEDS}
OPTIMUM = 17.5  # 10 at first, and 10 more if it is busy.


@pytest.fixture
def folder(tmp_path):
    for name, need in NEEDS.items():
        (tmp_path / f"{name}.lp").write_text(f"min\n cost: x + 1.5 y + 4 z\nst\n need: x + y + z >= {need}\nend\n")
    return tmp_path


@pytest.mark.parametrize("stages", [["x", "y"], ["x", ["y"], "z"]])
@pytest.mark.parametrize("paths", [PATHS, {name: path[0] for name, path in PATHS.items()}])
def test_stages_and_paths(stages, paths, folder):
    problem = from_models(folder, stages=stages, paths=paths)
    again = read_smps(write_smps(problem, folder / "again")[-1])
    assert [(one.stages, solve(one).objective) for one in (problem, again)] == [(3, pytest.approx(OPTIMUM))] * 2


def test_a_row_that_differs_within_a_node_holds_in_all_of_its_scenarios(folder):
    path = folder / "busy_low.lp"
    path.write_text(path.read_text().replace("end", " truck: y <= 6\nend"))
    assert solve(from_models(folder, stages=["x", "y"], paths=PATHS)).objective == pytest.approx(14 + 0.75 * 6)


def test_a_folder_of_mpi_sppy(folder):
    for name, (branch, _) in PATHS.items():
        nodes = {"ROOT": {"nonAnts": ["x"]}, f"ROOT_{int(branch == 'busy')}": {"nonAnts": ["y"]}}
        document = {"scenarioData": {"scenProb": 0.25}, "treeData": {"nodes": nodes}}
        (folder / f"{name}_nonants.json").write_text(json.dumps(document))
    assert solve(from_models(folder)).objective == pytest.approx(OPTIMUM)
    with pytest.raises(InputError, match="its tree has 3 stages"):
        from_models(folder, "x")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"paths": None}, "go together"),
        ({"first_stage": "x"}, "take the place of first_stage"),
        ({"stages": "x"}, "stages is a list"),
        ({"stages": ["x", "w*"]}, "of stage 2 matches no column"),
        ({"stages": ["x", "?"]}, "'x' is matched by the stages 1 and 2"),
        ({"paths": ["a", "b"]}, "2 paths for 4 scenarios"),
        ({"paths": {"calm_low": "a"}}, "none for the scenario 'busy_high'"),
        ({"paths": ["aa", "ab", ["a", "b"], "bb"]}, "has a length of 2"),
        ({"paths": {name: ["root", path[0]] for name, path in PATHS.items()}}, "does not name the root"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(options, cause, folder):
    with pytest.raises(InputError, match=cause):
        from_models(folder, **{"stages": ["x", "y"], "paths": PATHS} | options)


def test_a_cost_that_is_not_known_in_time_is_refused(folder):
    path = folder / "busy_low.lp"
    path.write_text(path.read_text().replace("1.5", "1.6"))
    with pytest.raises(InputError, match=r"the cost of 'y' differs between .*busy_high.* share their node"):
        from_models(folder, stages=["x", "y"], paths=PATHS)
