"""Conditional probabilities multiply, so ordinary ones make slopes that a solver takes for 0."""

import numpy as np
import pytest
import random_trees as trees

from smps_adaptive import read_smps, solve
from smps_adaptive.decomposition.record import Record


def option(folder, stages, chance, bought_in, most):
    """Each period costs 25. A free option on `most` units pays 1 each, after an unlikely branch in all periods."""
    model = trees.Model(stages)
    for period in range(stages):
        model.row(period, {model.column(period, 1.0): 1.0}, "G", 25.0)
        if period == bought_in:
            held = model.column(period, 0.0, upper=most)
    used = model.column(stages - 1, 1.0)
    model.row(stages - 1, {used: 1.0, held: -1.0}, "L", 0.0)
    for length in range(stages):
        path, is_rare = (
            tuple(tuple(step < length for step in range(end)) for end in range(stages)),
            length == stages - 1,
        )
        model.scenarios.append(
            (chance**length * (1 if is_rare else 1 - chance), path, {("cost", used): -1.0 if is_rare else 1.0})
        )
    units = trees.Units(1.0, np.ones(len(model.senses)), np.ones(len(model.lower)))
    return read_smps(trees.write(model, units, folder / "option"))


@pytest.mark.parametrize("method", ["adaptive", "de"])
@pytest.mark.parametrize(("stages", "chance"), [(5, 1e-3), (6, 1e-2)])
def test_no_false_claim(stages, chance, method, tmp_path, monkeypatch):
    monkeypatch.setattr(Record, "notice", lambda *_: None)  # Nested Benders may give way to the extensive form.
    for bought_in in (0, 1, stages - 1):
        for gain in (1.0, np.inf):
            result = solve(option(tmp_path, stages, chance, bought_in, gain / chance ** (stages - 1)), method=method)
            optimum = 25 * stages - gain
            assert result.status == ("optimal" if gain == 1 else "unbounded")
            assert result.objective == (pytest.approx(optimum) if gain == 1 else None)
            assert all((one.lower_bound or -np.inf) <= optimum + 1e-6 for one in result.history)
