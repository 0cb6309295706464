"""The rules of the stoch file."""

import numpy as np
import pytest
from small_model import CORE, OPTIMUM, STOCH, core_with, differences, optimum, read, stoch_of

from smps_adaptive import solve
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.model.stages import Kind
from smps_adaptive.smps.text.fields import factorize

INF = np.inf


def only_block(folder, sections, **texts):
    (block,) = read(folder, stoch=stoch_of(sections), **texts).distribution.blocks
    return block


def draws(folder, sections):
    scenarios = choose_scenarios(read(folder, stoch=stoch_of(sections)).distribution, 40_000)
    return np.vstack([chunk.values for chunk in scenarios.chunks()])


@pytest.mark.parametrize(
    "sections",
    [
        "INDEP\n B NEED 2 .75\n B NEED 6 .25",
        "  indep discrete replace\n rhs NEED 2 TWO .75\n RHS NEED 6 .25\n RHS NEED 9 0",
        "INDEP ADD\n B NEED -3 .75\n B NEED 1 .25",
        "INDEP DISCRETE MULTIPLY\n B NEED 0.4 .75\n B NEED 1.2 .25",
        "BLOCKS DISCRETE\n BL K TWO .75\n B NEED 2\n bl K .25\n B NEED 6",
        "SCENARIOS\n SC A ROOT .75 TWO\n B NEED 2\n sc C 'ROOT' .25 TWO 1\n B NEED 6 $ high",
        "SCENARIOS\n SC A ROOT .75 ONE\n B NEED 2\n SC C A .25 TWO\n B NEED 6\n B NEED 6",
        "SCENARIOS DISCRETE ADD\n SC A ROOT .75 TWO\n B NEED -3\n SC C A .25 TWO\n B NEED 1",
    ],
)
def test_ways_to_state_one_distribution(tmp_path, sections):
    problem = read(tmp_path, stoch=stoch_of(sections))
    assert differences(problem, read(tmp_path)) == []
    assert problem.warnings == ()


@pytest.mark.parametrize("stoch", ["STOCH\nENDATA", "NAME X\nINDEP DISCRETE\nBLOCKS\nSCENARIOS\nENDATA\n"])
def test_no_data_is_the_one_scenario_of_the_core(tmp_path, stoch):
    problem = read(tmp_path, stoch=stoch)
    assert problem.distribution.size == 1
    assert optimum(problem) == pytest.approx(5 - 4)


@pytest.mark.parametrize(
    ("names", "place"),
    [
        ("B MARKET", (Kind.RHS, 1, -1)),
        ("X MARKET", (Kind.TECHNOLOGY, 1, 0)),
        ("Z NEED", (Kind.RECOURSE, 0, 1)),
        ("Z COST", (Kind.COST, -1, 1)),
        ("R MARKET", (Kind.RANGE, 1, -1)),
        ("LO S Z", (Kind.LOWER, -1, 1)),
        ("UP S Z", (Kind.UPPER, -1, 1)),
        ("UP Z", (Kind.UPPER, -1, 1)),
        ("fx S Z", (Kind.FIXED, -1, 1)),
    ],
)
@pytest.mark.parametrize("layout", ["INDEP\n {} 2 1", "INDEP\n {} 2 TWO 1", "SCENARIOS\n SC A ROOT 1 TWO\n {} 2"])
def test_what_a_line_sets(tmp_path, layout, names, place):
    problem = read(tmp_path, core=core_with("RANGES\n R NEED 9"), stoch=stoch_of(layout.format(names)))
    assert list(zip(problem.entries.kind, problem.entries.row, problem.entries.column, strict=True)) == [place]
    assert problem.distribution.mean().tolist() == [2]


def test_any_name_is_the_right_hand_side_of_a_core_without_a_named_set(tmp_path):
    problem = read(tmp_path, core=CORE.replace("    B    ", " "), stoch=STOCH.replace(" B ", " DEMAND "))
    assert optimum(problem) == pytest.approx(OPTIMUM)
    assert "'DEMAND'" in problem.warnings[0]


def test_first_stage_costs_and_the_constant_are_random_beside_their_means(tmp_path):
    extra = " X COST 0.5 0.5\n X COST 2.5 0.5\n B COST -10 0.5\n B COST -30 0.5\nENDATA"
    problem = read(tmp_path, stoch=STOCH.replace("ENDATA", extra))
    assert (problem.first.cost.tolist(), problem.constant, problem.distribution.size) == ([1.5], 20, 8)


def test_first_period_entries_of_a_first_scenario_apply_to_the_first_stage(tmp_path):
    sections = "SCENARIOS\n SC A ROOT .5 ONE\n B LIMIT 7\n X LIMIT 2\n UP S X 3\n B NEED 1\n SC C A .5 TWO\n B NEED 2"
    first = read(tmp_path, stoch=stoch_of(sections)).first
    assert (first.rhs[0], first.matrix[0, 0], first.upper[0]) == (7, 2, 3)


def test_independent_outcomes_are_grouped_by_entry(tmp_path):
    sections = "INDEP\n B NEED 1 .5\n Y COST 7 .1\n B NEED 2 .5\n Y COST 8 .9\nBLOCKS\n BL K TWO 1\n Z NEED 4"
    blocks = read(tmp_path, stoch=stoch_of(sections)).distribution.blocks
    assert [block.values.tolist() for block in blocks] == [[[1], [2]], [[7], [8]], [[4]]]
    assert blocks[1].probabilities.tolist() == [0.1, 0.9]


def test_an_omitted_block_entry_is_the_first_realisations(tmp_path):
    sections = (
        "BLOCKS\n BL K TWO .5\n B NEED 1 MARKET 2\n BL K TWO .25\n B NEED 3\n Y COST 9\n BL K TWO .25\n B MARKET 7"
    )
    assert only_block(tmp_path, sections).values.tolist() == [[1, 2, 3], [3, 2, 9], [1, 7, 3]]


def test_scenarios_inherit_from_their_parents(tmp_path):
    sections = (
        "SCENARIOS\n SC A ROOT 0 TWO\n B NEED 1\n SC C A .25 TWO\n B MARKET 2\n SC D C .25 TWO\n Y COST 9\n"
        " SC E D .25 TWO\n B NEED 7\n B NEED 8\n SC F ROOT .25 TWO"
    )
    assert only_block(tmp_path, sections).values.tolist() == [[1, 2, 3], [1, 2, 9], [8, 2, 9], [5, 4, 3]]


def test_omitted_bounds_and_ranges_are_the_cores(tmp_path):
    sections = "SCENARIOS\n SC A ROOT .5 TWO\n RANGES MARKET 1\n FX S Y 2\n SC C ROOT .5 TWO"
    assert only_block(tmp_path, sections).values.tolist() == [[1, 2, 2], [INF, 0, INF]]


@pytest.mark.parametrize("method", ["adaptive", "adaptive-single", "multi", "single", "gapm", "de"])
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("UP S Y 1 .5\n UP S Y 1e30 .5", 5 + 0.25 * 3 - 4),  # Y may cover only 1 of a need of 6, so X is 5.
        ("LO S Y 0 .5\n LO S Y 2 .5", 2 + 3 * (0.25 * 4 + 0.375 * 2) - 4),
        ("FX S Z 1 .5\n FX S Z 2 .5", 5 - 1.5),
        ("R MARKET 1 .5\n R MARKET -3 .5\n Z COST 1 1", 5 + (3 + 1) / 2),  # Z is dear, and rests on the lower end.
    ],
)
def test_random_bounds_and_ranges_are_solved(tmp_path, method, lines, expected):
    problem = read(tmp_path, core=core_with("RANGES\n R MARKET 9"), stoch=STOCH.replace("ENDATA", f" {lines}\nENDATA"))
    result = solve(problem, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected))


def test_probabilities_near_one_are_scaled_with_a_warning(tmp_path):
    problem = read(tmp_path, stoch=STOCH.replace("0.75", "0.735").replace("0.25", "0.245"))
    assert problem.distribution.blocks[0].probabilities == pytest.approx([0.75, 0.25])
    assert "sum to 0.98" in problem.warnings[0]


@pytest.mark.parametrize(
    ("stoch", "warning"),
    [
        (STOCH.replace("TWO", "PERIOD2"), "no period 'PERIOD2'"),
        (STOCH.replace("ENDATA\n", "").replace("STOCH         SHOP\n", ""), "no ENDATA"),
        (stoch_of("INDEP GAMMA\n B NEED 1 2"), "scale and shape"),
        (stoch_of("INDEP LOGNORM\n B NEED 1 2"), "variance of the logarithm"),
        (stoch_of("SCENARIOS\n SC A ROOT 1 TWO\n B NEED 1\n B NEED 2"), "the later line counts"),
        (stoch_of("SCENARIOS\n SC A ROOT .5 TWO\n SC A ROOT .5 TWO"), "already a scenario 'A'"),
    ],
)
def test_doubts_are_warned_of(tmp_path, stoch, warning):
    (message,) = read(tmp_path, stoch=stoch).warnings
    assert warning in message


@pytest.mark.parametrize(
    ("header", "parameters", "mean", "variance"),
    [
        ("UNIFORM", "2 8", 5, 3),
        ("NORMAL", "10 TWO 4", 10, 4),
        ("BETA", "2 6", 1 / 4, 1 / 48),
        ("GAMMA", "2 3", 6, 12),
        ("LOGNORM", "1 0.04", np.exp(1.02), np.expm1(0.04) * np.exp(2.04)),
        ("LOGNORMAL", "0 0.04", np.exp(0.02), np.expm1(0.04) * np.exp(0.04)),
        ("NORMAL ADD", "1 4", 6, 4),
        ("UNIFORM MULTIPLY", "2 8", 25, 75),
    ],
)
def test_continuous_distributions(tmp_path, header, parameters, mean, variance):
    values = draws(tmp_path, f"INDEP {header}\n B NEED {parameters}")
    assert (values.mean(), values.var()) == (pytest.approx(mean, rel=0.01), pytest.approx(variance, rel=0.04))


def test_a_linear_block_is_its_constant_plus_h_u(tmp_path):
    sections = (
        "BLOCKS LINTR\n BL K TWO\n B NEED 10\n B MARKET\n RV U1 NORMAL 1 TWO 4\n B NEED 2\n B MARKET -1\n"
        " RV U2 UNIFORM 0 TWO 6\n B MARKET 1"
    )
    values = draws(tmp_path, sections)
    assert values.mean(axis=0) == pytest.approx([12, 2], abs=0.06)
    assert np.cov(values.T) == pytest.approx(np.array([[16, -8], [-8, 7]]), rel=0.04)


def test_scenarios_that_span_many_runs_of_lines(tmp_path):
    values = np.random.default_rng(0).uniform(0, 9, (15_000, 2))
    lines = [
        f" SC SCENARIO{at} {f'SCENARIO{at - 1}' if at else 'ROOT'} {1 / len(values)} TWO\n B NEED {need}\n*\n"
        + f" Y NEED {coefficient}\n" * (at % 1000 == 0)
        for at, (need, coefficient) in enumerate(values.tolist())
    ]
    values[:, 1] = np.repeat(values[::1000, 1], 1000)
    assert np.array_equal(only_block(tmp_path, "SCENARIOS\n" + "".join(lines)).values, values)


def test_names_are_told_apart_where_their_hashes_collide():
    rows = np.random.default_rng(0).integers(0, 60, (5000, 2)).astype(np.uint64)
    numbers = {}
    expected = [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]
    firsts, kinds = factorize(rows)
    assert kinds.tolist() == expected
    assert list(map(tuple, rows[firsts].tolist())) == list(numbers)
