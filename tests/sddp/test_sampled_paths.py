"""Sampled paths on small trees and chains, against an independent extensive form. `benchmarks/trust.py` has more."""

import json
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
import random_chains as chains
import random_trees as trees
from stage_models import dams, reservoir_chain
from support import COMMAND, INSTANCES, call, call_json, solving

from smps_adaptive import InputError, Policy, from_stages, read_smps, simulate, solve, write_smps
from smps_adaptive.engine import trees as routes
from smps_adaptive.engine.memory import recalled
from smps_adaptive.methods.sampling import CutSelection, PathSampling

RESERVOIR, OPTIMUM = INSTANCES / "reservoir", 3206.25
IMPATIENT = PathSampling(least_iterations=16, least_effort=0)


@pytest.mark.parametrize("seed", range(24))
def test_every_bound_is_true_on_a_chain(seed, tmp_path):
    chain = chains.draw(seed)
    (problem, units), expected = (
        chains.read(chain, tmp_path, (1, -1e4, 1e-3)[seed % 5 % 3]),
        trees.reference(chain.model),
    )
    sampled = solving(paths=replace(IMPATIENT, kernel=seed % 8 != 2), cut_selection=CutSelection(every=2))
    result = sampled(problem, method="sddp", seed=seed, threads=1, **chain.model.risk)
    assert trees.fault(chain.model, units, result, expected) is None
    assert result.status in ((expected[0], "converged", "stalled") if expected[0] == "optimal" else expected[:1])
    if expected[0] == "optimal":
        bound = result.lower_bound if units.money > 0 else result.upper_bound
        assert bound / units.money == pytest.approx(expected[1], rel=1e-2)


@pytest.mark.parametrize("seed", range(100, 116))
def test_and_on_a_tree_in_awkward_units(seed, tmp_path):
    model = trees.draw(seed)
    units, expected = trees.Units.drawn(model, np.random.default_rng([seed, 1])), trees.reference(model)
    result = trees.run(model, units, tmp_path, method="sddp", max_iterations=12, threads=1)
    assert trees.fault(model, units, result, expected) is None
    assert result.status != "converged" or expected[0] == "optimal"


def test_the_interval_covers_the_cost_of_the_policy(tmp_path):
    """With a true rate of 95%, 200 seeds miss from 2 to 20 times but for one run in 500."""
    chain = chains.draw(0, may_have_risk=False)
    problem, _ = chains.read(chain, tmp_path)
    result = solve(problem, method="sddp", max_iterations=7, threads=1)
    cost, policy = chains.exact_cost(chain, problem, result), Policy(problem, result)
    intervals = [simulate(policy, seed=seed, only=[], threads=1).confidence_interval for seed in range(200)]
    assert 2 <= sum(not low <= cost <= high for low, high in intervals) <= 20
    low, high = result.simulation["confidence_interval"]
    assert high - low == pytest.approx(np.diff(intervals).mean(), rel=0.1)
    assert abs(result.simulation["mean"] - cost) < high - low


def test_converged_means_that_the_interval_is_within_the_gap():
    result = solve(reservoir_chain(), method="sddp")
    far = result.simulation["confidence_interval"][1]
    assert (result.status, result.options["gap"], result.objective) == (
        "converged",
        0.01,
        np.clip(result.simulation["mean"], result.lower_bound, result.upper_bound),
    )
    assert result.lower_bound < result.upper_bound and far <= 1.01 * result.lower_bound


def test_a_bound_that_stands_still_is_no_convergence():
    result = solving(paths=replace(IMPATIENT, most_dimensions=0))(read_smps(RESERVOIR), method="sddp", gap=1e-5)
    assert (result.status, result.lower_bound, result.upper_bound) == ("stalled", pytest.approx(OPTIMUM), None)
    assert "the far end of the interval is" in result.message


def test_nor_is_a_simulation_that_has_missed_a_rare_disaster():
    later = [dams([40]), dams([0], price=1e9)]
    problem = from_stages(
        [dams([0]), later, later], {"came": "level"}, initial={"came": 0}, probabilities=[1 - 1e-7, 1e-7]
    )
    result = solving(paths=replace(IMPATIENT, most_dimensions=-1))(problem, method="sddp")
    assert (result.status, "missed rare outcomes" in result.message) == ("stalled", True)
    assert result.simulation["mean"] < 0.9 * result.lower_bound == pytest.approx(0.9 * result.objective)


def test_a_mean_is_no_bound_on_a_risk_measure():
    problem, risk = read_smps(RESERVOIR), {"cvar": 0.7, "cvar_weight": 0.5}
    optimum, proven = solve(problem, **risk).objective, solve(problem, method="sddp", **risk)
    assert proven.lower_bound - 1e-6 <= optimum <= proven.objective + 1e-6 <= 1.01 * optimum
    assert proven.objective == proven.upper_bound > proven.simulation["confidence_interval"][1]
    blind = solving(paths=replace(IMPATIENT, most_dimensions=0))(problem, method="sddp", **risk)
    assert (blind.status, blind.objective, blind.upper_bound, bool(blind.first_stage)) == ("stalled", None, None, True)


def test_the_solver_samples_a_large_tree_and_still_proves_one_whose_states_merge(monkeypatch):
    monkeypatch.setattr(routes, "_MOST_WALKED", 10)
    result = solving(paths=PathSampling(most_dimensions=0))(read_smps(RESERVOIR))
    assert (result.status, result.objective, "samples its paths" in result.message) == (
        "optimal",
        pytest.approx(OPTIMUM),
        True,
    )


def test_a_seed_repeats_a_run_on_any_threads():
    def course(**options):
        result = solve(reservoir_chain(), method="sddp", max_iterations=10, **options)
        return [step.lower_bound for step in result.history], result.simulation

    assert course(threads=1) == course(threads=3) != course(threads=1, seed=1)


def test_cells_and_cut_selection_take_part():
    problem = reservoir_chain(outcomes=24, is_independent=True)
    ours = solving(cut_selection=CutSelection(every=4))(problem, method="sddp", max_iterations=30, gap=0.0)
    plain = solve(problem, method="sddp", max_iterations=30, gap=0.0, plain=True)
    kept = [sum(len(period.cuts) for period in recalled(one).learnt.state.periods) for one in (ours, plain)]
    assert (ours.refinements > 0, plain.refinements, kept[0] < ours.optimality_cuts) == (True, 0, True)
    assert kept[1] == plain.optimality_cuts
    assert ours.lower_bound == pytest.approx(plain.lower_bound, rel=1e-2)
    assert max(ours.lower_bound, plain.lower_bound) <= min(ours.upper_bound, plain.upper_bound)


def test_a_time_limit_leaves_room_for_the_simulation():
    solve(read_smps(RESERVOIR), method="sddp", max_iterations=1)  # So that the kernel is loaded.
    result = solve(reservoir_chain(outcomes=24), method="sddp", time_limit=1.5, gap=0.0)
    assert (result.status, result.simulation["paths"] >= 256) == ("time_limit", True)


def test_a_killed_run_resumes(tmp_path):
    files, saved = write_smps(reservoir_chain(outcomes=24, is_independent=True), tmp_path / "large"), tmp_path / "saved"
    arguments = ["solve", files[-1], "--checkpoint", saved, "--gap", 0]
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=-3, stderr=-3) as running:
        while running.poll() is None and not saved.exists():
            time.sleep(0.02)
        running.kill()
    before = json.loads(np.load(saved)["header"].tobytes())["history"]
    call_json(*arguments, "--max-iterations", 2, "--log", log := tmp_path / "log.json", code=4)
    after = json.loads(log.read_text())["history"]
    assert (after[: len(before)], len(after)) == (before, len(before) + 2)
    assert after[-1]["lower_bound"] >= before[-1]["lower_bound"]


def test_a_continuous_distribution_takes_a_sample_for_each_stage(tmp_path):
    lines = [f" RHS WATER_{season} 40 {season} 100" for season in ("SUMMER", "AUTUMN", "WINTER")]
    (tmp_path / "normal.sto").write_text("\n".join(["STOCH RESERVOIR", "INDEP NORMAL", *lines, "ENDATA"]))
    problem = read_smps(RESERVOIR / "reservoir.cor", RESERVOIR / "reservoir.tim", tmp_path / "normal.sto")
    with pytest.raises(InputError, match="--sample 100"):
        solve(problem)
    result = solve(problem, sample=6, seed=3)
    written = solve(read_smps(write_smps(problem, tmp_path / "drawn", sample=6, seed=3)[-1]), method="de")
    assert (result.scenarios, result.objective) == (216, pytest.approx(written.objective))
    met = simulate(Policy(problem, result), paths=300).to_frame().query("kind == 'random'")["value"]
    assert (met.nunique(), met.mean(), met.std()) == (900, pytest.approx(40, abs=1.5), pytest.approx(10, abs=1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["farmer", "--method", "sddp"], "more than two stages"),
        (["farmer", "--policy", "out"], "more than two stages"),
        (["reservoir", "--policy", "out", "--method", "de"], "the method de has none"),
        (["reservoir", "--policy", "out", "--checkpoint", "out"], "out"),
    ],
)
def test_what_does_not_fit_is_refused(arguments, cause, tmp_path):
    done = call("solve", INSTANCES / arguments[0], *arguments[1:], cwd=tmp_path)
    assert (done.returncode, cause in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_large_tree_refuses_later_integers_and_lists_of_nodes(tmp_path):
    problem = reservoir_chain(outcomes=24, is_independent=True, whole=True)
    with pytest.raises(InputError, match=r"'gas\[0\]@2' is integer; --relax-recourse"):
        solve(problem)
    assert solve(problem, relax_recourse=True, max_iterations=1).relaxed_recourse
    done = call("solve", write_smps(problem, tmp_path / "large")[-1], "--recourse", tmp_path / "nodes.csv")
    assert (done.returncode, "--recourse goes through every scenario" in done.stderr) == (2, True)


def test_the_report_has_the_interval_and_the_fans(tmp_path):
    files = write_smps(reservoir_chain(is_independent=True), tmp_path / "dams")
    found = call_json("solve", files[-1], "--method", "sddp", "--log", log := tmp_path / "log.json")
    logged = json.loads(log.read_text())
    assert logged["simulations"][-1]["confidence_interval"] == found["simulation"]["confidence_interval"]
    assert [(fan["name"], fan["stages"]) for fan in logged["fans"]] == [
        (f"level[{dam}]*", [1, 2, 3, 4, 5]) for dam in (0, 1)
    ]
    assert all(
        sorted(own) == own and own[0] >= 0 and own[-1] <= 100 for fan in logged["fans"] for own in fan["quantiles"]
    )
    assert call("report", log, "--output", page := tmp_path / "page.html").returncode == 0
    assert all(text in page.read_text() for text in ("simulated 95% shaded", "level[1]*", 'proven">converged'))
    assert call("batch", RESERVOIR, "--method", "sddp", "--output", tmp_path / "batch").returncode == 0
