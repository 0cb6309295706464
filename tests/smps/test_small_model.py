"""The model and the comparison that the other tests rely on."""

import pytest
from small_model import OPTIMUM, STOCH, differences, optimum, read


def test_the_shared_model_has_its_optimum(tmp_path):
    problem = read(tmp_path)
    assert optimum(problem) == pytest.approx(OPTIMUM)
    assert problem.warnings == ()


def test_the_comparison_sees_the_last_digit(tmp_path):
    other = read(tmp_path, stoch=STOCH.replace(" 6 ", " 6.000000000000001 "))
    assert differences(read(tmp_path), other) == ["problem.distribution.blocks[0].values"]
