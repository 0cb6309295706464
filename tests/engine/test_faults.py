"""Small models on which a bound was false, or the solve stalled or hung. Each optimum is from a separate program."""

import pytest
from support import ROOT

from smps_adaptive import read_smps, solve

CASES = {
    "cvar-large-costs": (11358318829.2, {"cvar": 0.95}),
    "long-short": (0.0067555233951, {"cvar": 0.95}),
    "long-short-bound": (0.0050267875833, {"cvar": 0.95}),
    "lot-sizing": (35122.495164, {"solver": "gurobi"}),
    "lot-sizing-small-m": (3467659.8997, {"solver": "gurobi"}),
    "rounds": (1453, {"plain": True, "gap": 0.005}),
    "cvar-tiny": (3108000, {"cvar": 0.95}),
    "cvar-stall": (2134000000, {"cvar": 0.5, "cvar_weight": 0.5, "method": "multi"}),
    "thin-margin": (-4134.46, {}),
    "big-m-ray": (281.6, {}),
    "big-m-bound": (-569.2846834, {}),
    "large-integers": (15411180.2, {}),
    "on-a-step": (1.746895481, {}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_first_attempt_proves_the_right_optimum(name):
    optimum, options = CASES[name]
    result = solve(read_smps(ROOT / "tests" / "fixtures" / "faults" / name), threads=1, **options)
    assert (result.status, result.message) == ("optimal", None)
    assert result.objective == pytest.approx(optimum, rel=result.options["gap"], abs=0)
    assert result.method == options.get("method", "adaptive")
    assert max(entry.lower_bound or -1e30 for entry in result.history) <= optimum + 1e-8 * abs(optimum)
    assert min(entry.upper_bound or 1e30 for entry in result.history) >= optimum - 1e-8 * abs(optimum)
