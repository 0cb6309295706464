"""A solve from an earlier result is right whatever has changed, and keeps what still holds."""

import copy
import gc
import pickle
import weakref
from collections import Counter
from dataclasses import asdict

import numpy as np
import pytest
from random_changes import Chain
from random_problems import check, draw, reference, side_by_side
from support import BY_KERNEL, INSTANCES

from smps_adaptive import InputError, Notice, assess, build_problem, evaluate, read_smps, solve
from smps_adaptive.decomposition.pool import CutKind
from smps_adaptive.decomposition.sample_start import SampleStart
from smps_adaptive.decomposition.warm_state import MemoryStore
from smps_adaptive.engine import starting
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.methods.policies import BlockThetas, Policies
from smps_adaptive.options import METHODS, Options

KINDS = {
    "linear": lambda seed: draw(seed),
    "with a CVaR": lambda seed: draw(seed, risk=True),
    "integer first stage": lambda seed: draw(seed, integer_first=True, risk=seed % 2),
    "integer recourse": lambda seed: draw(seed, integer_second=True, risk=seed % 2, most_scenarios=6, largest=3),
    "blocks": lambda seed: side_by_side(seed, most_scenarios=5),
}


@pytest.fixture
def carried(monkeypatch):
    """Each state that was carried over."""
    states, carried_over = [], starting.carried_over
    monkeypatch.setattr(starting, "carried_over", lambda *given: states.append(carried_over(*given)) or states[-1])
    return states


def follow_chain(kind, seed, steps=5):
    """Solve after each random change, from the result before. Returns the statuses."""
    chain, result, statuses = Chain(KINDS[kind](seed), seed), None, []
    policies = Policies(block_thetas=BlockThetas(1), **{"kernel": BY_KERNEL} if seed % 2 else {})
    for step in range(steps):
        method = chain.rng.choice(METHODS) if chain.rng.random() < 0.2 else METHODS[seed % 4]
        case = chain.solved_case()
        options = Options(method=str(method), threads=1, **case.risk)
        result = solve_with(chain.problem, options, start=result, store=MemoryStore(), policies=policies)
        try:
            check(case, result, reference(case))
        except AssertionError as error:
            raise AssertionError(f"{kind} {seed}, step {step}, after {chain.made}") from error
        statuses.append(result.status)
        chain.step()
    return statuses


@pytest.mark.parametrize("kind", KINDS)
def test_random_chains_of_changes(kind, carried):
    statuses = Counter(status for seed in range(7) for status in follow_chain(kind, seed))
    kept = [(state.cuts.kind == CutKind.OPTIMALITY).any() for state in carried]
    assert statuses["optimal"] > 8 and any(kept) and not all(kept)


@pytest.fixture(scope="module")
def network():
    problem = read_smps(INSTANCES / "network")
    return problem, solve(problem, method="adaptive", sample=200, threads=1)


def cuts_kept(carried, changed, result, **options):
    """The numbers of optimality and feasibility cuts, once the warm solve has been held against a cold one."""
    options = {"method": "adaptive", "sample": 200, "threads": 1} | options
    warm, cold = solve(changed, start=result, **options), solve(changed, **options)
    assert (warm.status, warm.message, warm.objective) == ("optimal", None, pytest.approx(cold.objective, rel=2e-6))
    return tuple(np.bincount(carried[-1].cuts.kind, minlength=2) > 0)


def test_what_each_change_keeps(network, carried):
    problem, result = network
    arc, flow = problem.first_stage_variables[0], problem.second_stage_variables[0]
    for changes, options, kept in (
        ({"costs": {arc: 0.5 * problem.costs[arc]}}, {}, (True, True)),
        ({"costs": {flow: problem.costs[flow] + 1}}, {}, (True, True)),
        ({"costs": {flow: problem.costs[flow] / 2}}, {}, (False, True)),
        ({"bounds": {flow: (0, 1000)}}, {}, (True, True)),
        ({"bounds": {flow: (-1, None)}}, {}, (False, False)),
        ({}, {"cvar": 0.8, "cvar_weight": 0.5}, (True, True)),
        ({}, {"sample": 300}, (True, True)),
    ):
        assert cuts_kept(carried, problem.change(**changes), result, **options) == kept, (changes, options)
    assert not cuts_kept(carried, problem, result, sample=100)[1]


def test_the_same_problem_read_again_is_solved_at_once(network):
    again = solve(read_smps(INSTANCES / "network"), method="adaptive", sample=200, threads=1, start=network[1])
    assert again.status == "optimal" and network[1].iterations > 2 >= again.iterations


def test_a_limit_leaves_the_earlier_solution(network):
    problem, result = network
    changed = problem.change(costs={name: 2 * problem.costs[name] for name in problem.first_stage_variables[:3]})
    stopped = solve(changed, start=result, sample=200, max_iterations=1)
    dearer = sum(problem.costs[name] * result.first_stage[name] for name in problem.first_stage_variables[:3])
    assert stopped.objective <= (result.objective + dearer) * (1 + 1e-9)


def test_a_warm_solve_that_has_far_to_go_turns_to_a_sample(network):
    (problem, result), events = network, []
    changed = problem.change(costs={name: 5 * problem.costs[name] for name in problem.first_stage_variables[::2]})
    policies, options = Policies(sample_start=SampleStart(warm_iterations=1)), Options(sample=200, threads=1)
    warm = solve_with(changed, options, start=result, policies=policies, on_event=events.append)
    assert warm.objective == pytest.approx(solve(changed, sample=200).objective, rel=2e-6)
    assert any("finding a start on" in getattr(event, "description", "") for event in events)


def test_cuts_that_rest_on_a_binary_go_when_it_may_count():
    """Its bound lets strengthening and the integer cuts treat it as a switch."""
    arrays = {"c": [1.0], "q": [-3.0], "T": [[-1.0], [0.0]], "W": [[1.0], [1.0]], "h": [[0, 3], [0, 5]], "sense": "<="}
    problem = build_problem(**arrays, x_integer=True, x_upper=1, y_integer=True)
    wider = problem.change(bounds={"x0": (0, 9)})
    assert solve(wider, start=solve(problem)).objective == pytest.approx(-7)


@pytest.mark.parametrize("copied", [copy.copy, lambda result: pickle.loads(pickle.dumps(result))])
def test_a_copy_of_a_result_gives_its_solution(network, copied):
    problem, result = network
    assert asdict(copied(result)) == asdict(result)
    stopped = solve(problem, start=copied(result), sample=200, max_iterations=1)
    assert stopped.objective == pytest.approx(result.objective)


def test_a_result_of_another_problem_is_refused_by_name(network):
    with pytest.raises(InputError, match="not a variable of this problem"):
        solve(read_smps(INSTANCES / "farmer"), start=network[1])


def test_a_result_without_a_solution_starts_a_solve_and_nothing_else():
    problem, events = read_smps(INSTANCES / "farmer"), []
    name = problem.first_stage_variables[0]
    infeasible = solve(problem.change(bounds={name: (1e6, None)}))
    assert infeasible.status == "infeasible"
    assert solve(problem, start=infeasible, on_event=events.append).objective == pytest.approx(solve(problem).objective)
    assert not any(isinstance(event, Notice) for event in events)
    with pytest.raises(InputError, match="no solution, as its status is infeasible"):
        evaluate(problem, infeasible)


def test_a_result_stands_for_its_solution():
    problem = read_smps(INSTANCES / "farmer")
    result = solve(problem)
    assert evaluate(problem, result).objective == pytest.approx(result.objective)
    assert assess(problem, result, sample=5, replications=2, threads=1).first_stage == pytest.approx(result.first_stage)


def test_a_result_lets_go_of_its_problem_when_it_goes():
    problem = read_smps(INSTANCES / "farmer")
    result, seen = solve(problem), weakref.ref(problem)
    del problem, result
    gc.collect()
    assert seen() is None
