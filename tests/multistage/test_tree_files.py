"""Files of more than two periods: what they mean, what is wrong with them, and what the commands do with them."""

import csv
import json
import shlex
import shutil

import highspy
import pytest
from support import CORPUS, INSTANCES, ROOT, call, call_json, needs_corpus

from smps_adaptive import InputError, iter_recourse, read_smps, solve

RESERVOIR, OPTIMUM = INSTANCES / "reservoir", 3206.25
# Stock is bought at 1 or, a period later, at 1.5. What is still lacking in the third period costs 5.
CORE = """NAME STOCK
ROWS
 N COST
 L EARLY
 L LATE
 G NEED
COLUMNS
 X COST 1 EARLY 1
 X NEED 1
 Y COST 1.5 LATE 1
 Y NEED 1
 Z COST 5 NEED 1
RHS
 RHS EARLY 100 LATE 100
 RHS NEED 7
ENDATA
"""
TIME = "TIME STOCK\nPERIODS\n X EARLY ONE\n Y LATE TWO\n Z NEED THREE\nENDATA\n"
NEEDS = "INDEP DISCRETE\n RHS NEED 10 {0} 0.5\n RHS NEED 20 {0} 0.5"
SCENARIOS = "SCENARIOS DISCRETE\n SC A ROOT 0.5 ONE\n RHS NEED 10\n SC B A 0.5 {}\n RHS NEED 20"


def written(folder, stoch, core=CORE):
    for suffix, text in (("cor", core), ("tim", TIME), ("sto", f"STOCH STOCK\n{stoch}\nENDATA\n")):
        (folder / f"stock.{suffix}").write_text(text)
    return folder / "stock"


@pytest.mark.parametrize("method", ["adaptive", "de"])
@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        (NEEDS.format("THREE"), 20),
        (NEEDS.format(""), 20),
        (NEEDS.format("TWO"), 17.5),
        (SCENARIOS.format("THREE"), 20),
        (SCENARIOS.format("TWO"), 17.5),
        (NEEDS.format("TWO") + "\n RHS COST -2 TWO 0.5\n RHS COST -4 TWO 0.5", 20.5),
        (NEEDS.format("TWO") + "\n UP BND Y 0 TWO 0.1\n UP BND Y 50 TWO 0.9", 19.25),
    ],
)
def test_it_matters_when_a_value_is_known(stoch, optimum, method, tmp_path):
    assert solve(read_smps(written(tmp_path, stoch)), method=method).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("stoch", "line", "cause"),
    [
        (SCENARIOS.format("TWO").replace("B A", "B C"), 5, "'C'"),
        (SCENARIOS.format(""), 5, "needs the period in which it branches"),
        (SCENARIOS.format("THREE") + "\n RHS LATE 3", 5, "needed in 'TWO', but it branches only in 'THREE'"),
        (SCENARIOS.format("THREE").replace("A 0.5", "A 0.3") + "\n SC C B 0.2 TWO", 7, "before its parent does"),
        (NEEDS.format("THREE").replace("NEED", "LATE"), 3, "needed in period 'TWO', but becomes known only in 'THREE'"),
        (NEEDS.format("ONE"), 3, "random in the first period"),
        (NEEDS.format("TWO").replace("20 TWO", "20 THREE"), 4, "become known together"),
        ("INDEP DISCRETE\n Z LATE 1 THREE 0.5\n Z LATE 2 THREE 0.5", 3, "LATE"),
    ],
)
def test_a_broken_tree_is_refused_with_its_line(stoch, line, cause, tmp_path):
    with pytest.raises(InputError, match=rf"stock\.sto, line {line}: .*{cause}"):
        read_smps(written(tmp_path, stoch))


def test_a_tree_past_the_limit_is_not_walked_whole(tmp_path):
    entries = ("RHS NEED", "RHS LATE", "Y COST", "Z COST")
    lines = [f" {entry} {value} 0.005" for entry in entries for value in range(1, 201)]
    problem = read_smps(written(tmp_path, "\n".join(["INDEP DISCRETE", *lines])))
    assert problem.scenarios == 200**4
    with pytest.raises(InputError, match="walks the whole tree, and 1,600,000,000 scenarios are too many"):
        solve(problem, method="single")


def test_later_integers_go_to_the_extensive_form(tmp_path):
    core = CORE.replace("ENDATA", "BOUNDS\n UI BND Y 100\nENDATA")
    problem = read_smps(written(tmp_path, NEEDS.format("TWO").replace("20", "20.5"), core))
    whole, relaxed = solve(problem), solve(problem, relax_recourse=True)
    assert (whole.objective, whole.method, "later stage has integer" in whole.message) == (
        pytest.approx(18),
        "de",
        True,
    )
    assert (relaxed.objective, relaxed.method) == (pytest.approx(17.875), "adaptive")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("solve --method gapm", "use one of adaptive, multi, single, de"),
        ("solve --ambiguity 0.1", "--ambiguity"),
        ("solve --duals out.csv", "--duals"),
        ("solve --prices out.csv", "--prices"),
        ("solve --start x.sol", "--start"),
        ("evaluate --solution x.sol", "evaluate"),
        ("frontier --cvar 0.5", "frontier"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(arguments, named, tmp_path):
    (tmp_path / "x.sol").write_text("LEVEL_SPRING 80\n")
    done = call(*arguments.split(), RESERVOIR, cwd=tmp_path)
    assert (done.returncode, named in done.stderr, "stages" in done.stderr) == (2, True, True)


def test_so_are_the_functions_for_two_stages():
    problem = read_smps(RESERVOIR)
    for attempt in (lambda: problem.change(costs={"GAS_SPRING": 1}), lambda: iter_recourse(problem, solve(problem))):
        with pytest.raises(InputError, match="this one has 4"):
            attempt()


@pytest.mark.parametrize("risk", [[], ["--cvar", "0.7", "--cvar-weight", "0.5"]])
@pytest.mark.parametrize("layout", ["mps", "lp"])
def test_the_converted_extensive_form_has_the_optimum(layout, risk, tmp_path):
    path, highs = tmp_path / f"whole.{layout}", highspy.Highs()
    assert call("convert", RESERVOIR, "--to", layout, "--output", path, *risk).returncode == 0
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(call_json("solve", RESERVOIR, *risk)["objective"])
    assert "LEVEL_WINTER_n40" in highs.getLp().col_names_


def test_log_report_and_batch(tmp_path):
    found = call_json("solve", RESERVOIR, "--log", log := tmp_path / "log.json", "--solution", tmp_path / "x.sol")
    assert (found["objective"], found["stages"], found["scenarios"]) == (pytest.approx(OPTIMUM), 4, 27)
    assert json.loads(log.read_text())["stages"] == 4
    assert call("report", log, "--output", tmp_path / "page.html").returncode == 0
    assert call("batch", RESERVOIR, "--output", tmp_path / "batch").returncode == 0
    (row,) = csv.DictReader(next((tmp_path / "batch").glob("*.csv")).read_text().splitlines())
    assert float(row["objective"]) == pytest.approx(OPTIMUM)


def test_a_stored_checkpoint_resumes_but_not_for_another_tree(tmp_path):
    saved = shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-format-3-stages", tmp_path)
    found = call_json("solve", RESERVOIR, "--checkpoint", saved)
    assert (found["objective"], found["iterations"]) == (
        pytest.approx(OPTIMUM),
        call_json("solve", RESERVOIR)["iterations"],
    )
    solve(read_smps(written(tmp_path, NEEDS.format("TWO"))), checkpoint=tmp_path / "early")
    with pytest.raises(InputError, match="another model"):
        solve(read_smps(written(tmp_path, NEEDS.format("THREE"))), checkpoint=tmp_path / "early")


@needs_corpus
@pytest.mark.parametrize(
    "name", ["lands-indep", "lands-dep", "pltexpa-3-16-cvar", "sgpf5y-3", "watc-10-16", "valley-3"]
)
def test_public_instances(name):
    folder = CORPUS.with_name("multistage")
    (row,) = (row for row in csv.DictReader((folder / "reference.csv").read_text().splitlines()) if row["name"] == name)
    files = [folder / row[part] for part in ("core", "time", "stoch")]
    found = call_json("solve", *files, "--method", "adaptive", *shlex.split(row["options"]))
    assert found["objective"] == pytest.approx(float(row["objective"]), rel=2e-6)
