"""`from_stages` and MSPLib's files."""

import numpy as np
import pulp
import pytest
import random_chains as chains
import random_trees as trees
from stage_models import dams
from support import call, call_json

from smps_adaptive import InputError, Policy, from_stages, read_smps, solve, value_of_information, write_smps

STATE, INITIAL = {"came": "level"}, {"came": 10}


@pytest.mark.parametrize("seed", range(12))
def test_a_chain_has_the_optimum_of_its_extensive_form(seed, tmp_path):
    chain = chains.draw(seed)
    (problem, units), expected = chains.read(chain, tmp_path, (1, -20)[seed % 5 % 2]), trees.reference(chain.model)
    assert problem.scenarios == len(chain.model.scenarios)
    again = read_smps(write_smps(problem, tmp_path / "again")[-1])
    for result in (
        solve(problem, method=("adaptive", "de")[seed // 4 % 2], **chain.model.risk),
        solve(again, **chain.model.risk),
    ):
        assert (result.status, trees.fault(chain.model, units, result, expected)) == (expected[0], None)


def broken_lattice(problem, lattice):
    lattice["1-0"]["successors"] = {"9-9": 1.0}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (broken_lattice, "9-9"),
        (lambda problem, lattice: lattice["0-0"]["successors"].update({"1-0": 7}), "at most 1"),
        (lambda problem, lattice: [node["state"].clear() for node in lattice.values()], "the node '1-0' has no value"),
        (lambda problem, lattice: problem["constraints"][0].update(type="LESS"), "not 'LESS'"),
        (lambda problem, lattice: problem["constraints"][0]["lhs"][0].update(name="C00"), "no variable 'C00'"),
        (lambda problem, lattice: problem["variables"][0].update(obj=[{"POW": 2}]), "no step of ADD or MUL"),
        (lambda problem, lattice: problem.pop("variables"), "must be a problem"),
    ],
)
def test_broken_files_are_refused_by_cause(damage, cause, tmp_path):
    documents = chains.documents(chains.draw(2))
    damage(*documents)
    done = call("solve", "--from", "msplib", *chains.write(*documents, tmp_path))
    assert (done.returncode, cause in done.stderr, ".json" in done.stderr) == (2, True, True), done.stderr


def test_the_commands_take_the_files_in_any_order(tmp_path):
    chain = chains.draw(2, may_have_risk=False)
    files = "--from", "msplib", *chains.write(*chains.documents(chain), tmp_path)[::-1]
    found = call_json("solve", *files, "--value-of-information", "--recourse", tmp_path / "nodes.csv")
    assert found["objective"] == pytest.approx(trees.reference(chain.model)[1])
    assert call_json("inspect", *files)["scenarios"] == len(chain.model.scenarios)


def test_the_optimum_of_a_small_chain_by_hand():
    """Of 50 in store, 25 go in the first stage. A dry stage then costs 900 more, and a second one 900 and 7,500."""
    later = {"dry": dams([0]), "wet": dams([80])}
    problem = from_stages(
        [dams([40]), later, later], STATE, initial=INITIAL, transitions=[None, [[0.5, 0.5]], [[0.8, 0.2], [0, 1]]]
    )
    optimum = 900 + 0.5 * (900 + 0.8 * 8400)
    assert (problem.scenarios, solve(problem).objective) == (3, pytest.approx(optimum))
    assert value_of_information(problem).wait_and_see == pytest.approx(0.4 * 10200 + 0.1 * 1800)


def test_a_random_first_stage_and_constants_from_another_library():
    def week(demand, rent):
        model = pulp.LpProblem("week")
        came, kept, made = (model.add_variable(name, 0, 9) for name in ("in_a", "out_a", "made"))
        model += 3 * made + kept + rent
        model += came + made - kept == demand, "balance"
        return model

    problem = from_stages(
        [[week(2, 10), week(6, 20)]] * 2, {"in_*": "out_*"}, initial={"in_a": 3}, probabilities=[0.25, 0.75]
    )
    result = solve(problem)
    assert result.objective == pytest.approx(2 * 17.5 + 3 * (2 * 5 - 3) + 0.25)
    assert Policy(problem, result).decide(1, outcome=1).state == {"out_a": pytest.approx(1)}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"state": {"cam": "level"}, "initial": None}, "no stage after the first has the incoming variable 'cam'"),
        ({"state": {"came": "levl"}}, r"did you mean 'level\[0\]'"),
        ({"initial": None}, r"needs a value for 'came\[0\]'"),
        ({"initial": {"level": 3}}, "no incoming variable of the first stage; .* is it reversed"),
        ({"probabilities": [0.5, 0.2]}, "sum"),
        ({"probabilities": [0.2, 0.2, 0.2, 0.4]}, "4"),
        ({"transitions": np.eye(3)}, "3"),
        ({"models": {"a": 1}}, "a list with an item for each stage"),
        ({"models": []}, "no models"),
    ],
)
def test_what_does_not_fit_is_refused(changes, cause):
    later = [dams([0]), dams([80])]
    with pytest.raises(InputError, match=cause):
        from_stages(**{"models": [dams([40]), later, later], "state": STATE, "initial": INITIAL} | changes)


def test_a_state_that_is_misspelt_or_missing_in_one_stage_is_not_passed_over():
    slip, other = dams([0]), dams([0])
    slip.passColName(0, "camme[0]")
    other.passColName(0, "imports")
    with pytest.raises(InputError, match=r"stage 3 lacks the incoming variable 'came\[0\]'; is its 'camme\[0\]'"):
        from_stages([dams([40]), [dams([0]), dams([9])], slip], STATE, initial=INITIAL)
    (warning,) = from_stages([dams([40]), [dams([0]), dams([9])], other], STATE, initial=INITIAL).warnings
    assert "stage 3 has no 'came[0]'" in warning


@pytest.mark.parametrize("chances", [{"probabilities": [0.3, 0.7]}, {"transitions": [[0.9, 0.1], [0.5, 0.5]]}])
def test_numbers_by_position_need_outcomes_in_one_order(chances):
    models = [dams([40]), {"dry": dams([0]), "wet": dams([80])}, {"wet": dams([80]), "dry": dams([0])}]
    with pytest.raises(InputError, match="stage 3: its outcomes come as wet, dry"):
        from_stages(models, STATE, initial=INITIAL, **chances)
    by_name = from_stages(models, STATE, initial=INITIAL, probabilities={"dry": 0.3, "wet": 0.7})
    assert by_name.scenarios == 4


def test_a_chain_starts_from_a_row_of_its_matrix():
    later, matrix = {"dry": dams([0]), "wet": dams([80])}, [[0.5, 0.5], [0, 1]]
    problem = from_stages([later] * 3, STATE, initial=INITIAL, transitions=matrix, probabilities=matrix[1])
    assert (problem.scenarios, solve(problem).objective) == (1, 0)
