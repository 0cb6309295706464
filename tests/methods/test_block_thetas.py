"""A θ for each independent block of the second stage, against an independent extensive form."""

import json
from dataclasses import replace

import numpy as np
import pytest
from random_problems import check, reference, side_by_side
from support import BY_BACKEND, BY_KERNEL, solving

from smps_adaptive import InputError
from smps_adaptive.subproblems import block_cuts

ANY_BLOCKS = block_cuts.BlockThetas(least_linking=1, widest=1.0)
solve = solving(block_thetas=ANY_BLOCKS)


@pytest.fixture
def splits(monkeypatch):
    """The number of blocks of each pass that had some."""
    counts, split = [], block_cuts.CutBlocks.split
    monkeypatch.setattr(
        block_cuts.CutBlocks, "split", lambda self, *rest: counts.append(self.count) or split(self, *rest)
    )
    return counts


@pytest.mark.parametrize("variant", ["backend", "kernel", "level", "two blocks"])
def test_random_problems(variant, splits):
    variants = {
        "backend": {"kernel": BY_BACKEND},
        "kernel": {"kernel": BY_KERNEL},
        "level": {"large_nonzeros": 0},
        "two blocks": {"block_thetas": replace(ANY_BLOCKS, most_blocks=2)},
    }
    solve, first = solving(**{"block_thetas": ANY_BLOCKS} | variants[variant]), 7 * list(variants).index(variant)
    for seed in range(first, first + 7):
        case = side_by_side(seed, 60 if seed % 7 == 1 else 12)
        check(case, solve(case.problem(), method="adaptive" if seed % 4 else "multi", threads=1), reference(case))
    assert sum(count > 1 for count in splits) > 10


def test_an_integer_first_stage_has_them_too_and_resumes(splits, tmp_path):
    for seed in range(8):
        case, path = side_by_side(seed, integer_first=True), tmp_path / str(seed)
        solve(case.problem(), checkpoint=path, max_iterations=2 * seed + 1, threads=1)
        check(case, solve(case.problem(), checkpoint=path, threads=1), reference(case))
    assert sum(count > 1 for count in splits) > 10


def test_a_cvar_is_not_split(splits):
    case = side_by_side(2)
    case.risk = {"cvar": 0.75, "cvar_weight": 0.5}
    check(case, solve(case.problem(), threads=1, **case.risk), reference(case))
    assert not splits


def saved_blocks(path):
    with np.load(path) as stored:
        return json.loads(stored["header"].tobytes())["blocks"]


@pytest.mark.parametrize("seed", [2, 4, 8])
@pytest.mark.parametrize("began_with_blocks", [False, True])
def test_a_resumed_solve_keeps_its_thetas(seed, began_with_blocks, splits, tmp_path):
    case, path = side_by_side(seed), tmp_path / "saved"
    begin = solve if began_with_blocks else solving(block_thetas=None)
    assert begin(case.problem(), checkpoint=path, max_iterations=1, threads=1).status == "iteration_limit"
    splits.clear()
    for _ in range(100):
        if (result := solve(case.problem(), checkpoint=path, max_iterations=2, threads=1)).status != "iteration_limit":
            break
    check(case, result, reference(case))
    assert bool(splits) == (saved_blocks(path) > 1) == began_with_blocks


@pytest.mark.parametrize("other", [{"most_blocks": 1}, {"least_linking": 10**9}])
def test_a_checkpoint_with_other_blocks_is_refused(other, splits, tmp_path):
    problem, path = side_by_side(2).problem(), tmp_path / "saved"
    solve(problem, checkpoint=path, max_iterations=1, threads=1)
    before = path.read_bytes()
    with pytest.raises(InputError, match="blocks"):
        solving(block_thetas=replace(ANY_BLOCKS, **other))(problem, checkpoint=path, threads=1)
    assert splits and path.read_bytes() == before
