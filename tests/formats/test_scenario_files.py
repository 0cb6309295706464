"""A model file for each scenario, against an extensive form that is built from the same numbers by other code."""

import csv
import gzip
import json
import shutil

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from support import INSTANCES, ROOT, call, call_json

from smps_adaptive import InputError, from_models, read_smps, solve, write_smps

SHOPS, SHARED = INSTANCES / "shops", ROOT.parent / "shared" / "scenario-files"
OPTIONS = ["--from", "scenarios", "--first-stage", "stock[*"]


def draw(generator):
    """Each scenario as ({column: (cost, lower, upper)}, {row: (terms, lower, upper)}, constant), and the integers."""
    first, second = ([f"{letter}[{n}]" for n in range(generator.integers(1, 5))] for letter in "xy")
    integer = {name for name in first + second * (generator.random() < 0.2) if generator.random() < 0.3}

    def column():
        return float(generator.integers(-5, 6)), float(generator.integers(-3, 1)), float(generator.integers(2, 9))

    def row(names):
        terms = {name: float(generator.integers(-4, 5)) for name in names if generator.random() < 0.7}
        lower, upper = -float(generator.integers(0, 9)), float(generator.integers(0, 9))
        return terms, *[(lower, np.inf), (-np.inf, upper), (lower, upper), (lower / 4, lower / 4)][
            generator.choice(4, p=[0.35, 0.35, 0.2, 0.1])
        ]

    columns = {name: column() for name in first + second}
    holding = {f"r[{n}]": first + second * (n > 0) for n in range(generator.integers(2, 6))}
    rows, change = {name: row(names) for name, names in holding.items()}, generator.choice([0.0, 0.1, 0.4])
    scenarios = []
    for _ in range(generator.integers(1, 6)):
        own = {name: column() if generator.random() < change else one for name, one in columns.items()}
        own = {name: one for name, one in own.items() if name in first + second[:1] or generator.random() >= change / 2}
        own_rows = {}
        for name, (terms, lower, upper) in rows.items():
            shift = float(generator.integers(-1, 2)) * (change > 0)
            terms, lower, upper = (
                row(holding[name]) if generator.random() < change else (terms, lower + shift, upper + shift)
            )
            if generator.random() >= change / 2:
                own_rows[name] = {one: value for one, value in terms.items() if one in own}, lower, upper
        scenarios.append((own, own_rows, float(generator.integers(-9, 9))))
    return scenarios, integer


def as_mps(scenario, integer, maximize, generator):
    columns, rows, constant = scenario
    lines = ["NAME", *["OBJSENSE", " MAX"] * maximize, "ROWS", " N gain"]
    senses = {
        name: "E" if lower == upper else "G" if np.isfinite(lower) else "L" for name, (_, lower, upper) in rows.items()
    }
    lines += [f" {senses[name]} {name}" for name in generator.permutation(list(rows))] + ["COLUMNS"]
    for name in generator.permutation(list(columns)):
        own = [
            f" {name} gain {columns[name][0]}",
            *(f" {name} {row} {terms[name]}" for row, (terms, *_) in rows.items() if name in terms),
        ]
        lines += [" M 'MARKER' 'INTORG'", *own, " M 'MARKER' 'INTEND'"] if name in integer else own
    lines += [
        "RHS",
        f" B gain {-constant}",
        *(f" B {name} {upper if senses[name] == 'L' else lower}" for name, (_, lower, upper) in rows.items()),
    ]
    lines += [
        "RANGES",
        *(f" R {name} {upper - lower}" for name, (_, lower, upper) in rows.items() if 0 < upper - lower < np.inf),
    ]
    lines += ["BOUNDS", *(f" LO B {name} {lower}\n UP B {name} {upper}" for name, (_, lower, upper) in columns.items())]
    return "\n".join([*lines, "ENDATA\n"])


def optimum(scenarios, integer, probabilities, maximize):
    def key(name, number):
        return name if name[0] == "x" else (name, number)

    names = {key(name, number): name for number, (columns, *_) in enumerate(scenarios) for name in columns}
    place, constant = {one: position for position, one in enumerate(names)}, 0.0
    cost, lower, upper, constraints = np.zeros(len(place)), *np.outer([-np.inf, np.inf], np.ones(len(place))), []
    for number, ((columns, rows, own_constant), probability) in enumerate(zip(scenarios, probabilities, strict=True)):
        constant += probability * own_constant
        for name, (price, least, most) in columns.items():
            at = place[key(name, number)]
            cost[at], lower[at], upper[at] = cost[at] + probability * price, max(lower[at], least), min(upper[at], most)
        for terms, least, most in rows.values():
            row = np.zeros(len(place))
            row[[place[key(name, number)] for name in terms]] = list(terms.values())
            constraints.append(LinearConstraint(row, least, most))
    sign, whole = -1 if maximize else 1, [name in integer for name in names.values()]
    found = milp(
        sign * cost,
        integrality=whole,
        bounds=Bounds(lower, upper),
        constraints=constraints,
        options={"presolve": False, "mip_rel_gap": 0},
    )
    return constant + sign * found.fun if found.success else None


@pytest.mark.parametrize("seed", [*range(26), 34, 44])
def test_random_problems_in_shuffled_files(seed, tmp_path):
    generator, maximize = np.random.default_rng(seed), seed % 3 == 0
    scenarios, integer = draw(generator)
    probabilities = generator.dirichlet(np.full(len(scenarios), 3.0))
    for number, scenario in enumerate(scenarios):
        text = as_mps(scenario, integer, maximize, generator).encode()
        (tmp_path / f"s{number}.mps{'.gz' * (number % 2)}").write_bytes(gzip.compress(text) if number % 2 else text)
    problem = from_models(tmp_path, "x[*", {f"s{number}": value for number, value in enumerate(probabilities)})
    expected = optimum(scenarios, integer, probabilities, maximize)
    for one in (problem, read_smps(write_smps(problem, tmp_path / "joined")[-1])):
        result = solve(one, gap=1e-7)
        assert result.status == ("infeasible" if expected is None else "optimal")
        assert result.objective == (None if expected is None else pytest.approx(expected, rel=1e-6, abs=1e-5))


@pytest.mark.skipif(not SHARED.is_dir(), reason="the example files are not in ../shared/scenario-files")
@pytest.mark.parametrize(
    ("folder", "options", "expected"), [("pypsa", ["--first-stage", "*_nom(*"], 1973028058.25), ("mpi-sppy", [], 24)]
)
def test_the_files_of_other_tools(folder, options, expected, tmp_path):
    arguments = ["--from", "scenarios", SHARED / folder, *options]
    assert call_json("solve", *arguments)["objective"] == pytest.approx(expected, rel=1e-6)
    assert call("convert", *arguments, "--to", "smps", "--output", tmp_path / "joined").returncode == 0
    assert call_json("solve", tmp_path / "joined.smps")["objective"] == pytest.approx(expected, rel=1e-6)


@pytest.fixture
def shops(tmp_path):
    return shutil.copytree(SHOPS, tmp_path / "shops")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_every_command_reads_them(shops, tmp_path):
    arguments = [shops, *OPTIONS, "--probabilities", shops / "probabilities.csv"]
    plan, log, recourse, duals = (tmp_path / name for name in ("plan.sol", "log.json", "recourse.csv", "duals.csv"))
    outputs = ["--solution", plan, "--log", log, "--recourse", recourse, "--duals", duals]
    assert call_json("solve", *arguments, *outputs)["objective"] == pytest.approx(98)
    assert list(json.loads(log.read_text())["inputs"]) == ["busy.lp", "calm.lp", "usual.lp", "probabilities.csv"]
    assert {row["scenario"] for row in csv.DictReader(recourse.open())} == {"busy", "calm", "usual"}
    prices = {(row["scenario"], row["row"]): float(row["dual"]) for row in csv.DictReader(duals.open())}
    assert (len(prices), prices["busy", "serve[north]"], prices["calm", "serve[north]"]) == (6, 5, 0)
    assert call_json("evaluate", *arguments, "--solution", plan)["objective"] == pytest.approx(98)
    assert call_json("assess", *arguments, "--sample", 5, "--replications", 2)["status"] == "assessed"
    found = call_json("inspect", *arguments)
    assert (found["scenarios"], found["random_entries"]["rhs"], found["stages"][0]["rows"]) == (3, 2, 1)
    assert call("report", log, "--output", tmp_path / "page.html").returncode == 0
    assert str(tmp_path) not in (tmp_path / "page.html").read_text()


def test_a_sample_keeps_the_names_of_what_it_drew(shops, tmp_path):
    call("solve", shops, *OPTIONS, "--sample", 30, "--duals", tmp_path / "duals.csv", "--recourse", tmp_path / "y.csv")
    # Equal scenarios may be solved at different bases, and then differ in the last bits.
    costs = {(row["scenario"], round(float(row["cost"]), 9)) for row in csv.DictReader((tmp_path / "y.csv").open())}
    assert [name for name, _ in sorted(costs, key=lambda pair: pair[1])] == ["calm", "usual", "busy"]


def test_a_manifest_takes_other_formats_and_notices_a_change(shops, tmp_path):
    bakery = ",".join(str(INSTANCES / "bakery" / f"bakery.{extension}") for extension in ("cor", "tim", "csv"))
    rows = [
        "from,instance,first_stage,probabilities,core,time,stoch",
        "scenarios,shops,stock[*,shops/probabilities.csv",
        f"csv,,,,{bakery}",
    ]
    (tmp_path / "runs.csv").write_text("\n".join(rows))
    command = ["batch", "--manifest", tmp_path / "runs.csv", "--output", tmp_path / "out"]
    runs = call_json(*command)["runs"]
    assert [(run["instance"], run["objective"]) for run in runs] == [
        ("shops", pytest.approx(98)),
        ("bakery", pytest.approx(-3768.75)),
    ]
    edit(shops / "busy.lp", ">= 30", ">= 31")
    again = call_json(*command)
    assert (again["reused"], again["runs"][0]["objective"]) == (1, pytest.approx(99))


@pytest.mark.parametrize(
    "sheet",
    [
        "calm,0.3\nusual,0.5\nbusy,0.2",
        "Odds for 2030\n\nWeight;File;Note\n20 %;shops/busy.lp;rare\n30 %;CALM.LP;\n0,5;usual.lp.gz;\n1;Total;",
        ",scenario,probability\n0,busy,0.2\n1,usual,0.5\n2,calm,0.3",
    ],
)
def test_probabilities_as_spreadsheets_save_them(sheet, tmp_path):
    (tmp_path / "odds.csv").write_text(sheet, encoding="utf-16")
    assert solve(from_models(SHOPS, "stock[*", tmp_path / "odds.csv")).objective == pytest.approx(98)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("calm.lp", "stock[south]", "store[south]", "calm.lp lacks the first-stage column 'stock[south]'"),
        ("calm.lp", "End", "General\n rush[north]\nEnd", "'rush[north]' is integer in {}/calm.lp but not in"),
        ("calm.lp", "Minimize", "Maximize", "'cost' is maximised in {}/calm.lp but minimised in"),
        ("calm.lp", "5 rush[south]\n", "5 rush[south] + [ z ^ 2 ] / 2\n", "calm.lp, line 3: a quadratic"),
        ("calm.lp", "End", "Bounds\n stock[north] <= -1\n stock[north] >= -2\nEnd", "at most -1 in {}/calm.lp"),
        ("probabilities.csv", "calm,0.3\n", "", "has no probability for the scenario 'calm'"),
        ("probabilities.csv", "usual", "usal", "line 3: there is no scenario 'usal'; did you mean 'usual'?"),
        ("probabilities.csv", "calm,", "gone,0.001\ncalm,", "line 2: there is no scenario 'gone'"),
        ("calm.lp", ">= 20", "+ 5 >= 25", "calm.lp, line 7: a constraint has a constant on its left-hand side"),
        ("probabilities.csv", "usual", "calm", "line 3: 'calm' is on line 2 too"),
        ("probabilities.csv", "0.5", "0.4", "sum to 0.9, not 1"),
        ("probabilities.csv", "0.5", "0,5", "with decimal commas put semicolons"),
    ],
)
def test_a_fault_is_named(shops, file, old, new, cause):
    edit(shops / file, old, new)
    done = call("solve", shops, *OPTIONS, "--probabilities", shops / "probabilities.csv")
    assert (done.returncode, cause.format(shops) in done.stderr) == (2, True), done.stderr


def test_mpi_sppys_layout(shops):
    def write(name, probability, nodes):
        tree = {node: {"nonAnts": ["stock[north]", "stock[south]"]} for node in nodes}
        document = {"scenarioData": {"name": name, "scenProb": probability}, "treeData": {"nodes": tree}}
        (shops / f"{name}_nonants.json").write_text(json.dumps(document))

    with pytest.raises(InputError, match=r"busy\.lp does not say which columns are the first stage"):
        from_models(shops)
    for name, probability in (("calm", 0.3), ("usual", 0.5), ("busy", 0.2)):
        write(name, probability, ["ROOT"])
    assert solve(from_models(shops)).objective == pytest.approx(98)
    write("calm", 0.3, ["ROOT", "ROOT_1"])
    with pytest.raises(InputError, match=r"calm\.lp differ in their stages"):
        from_models(shops)


def test_names_of_their_own_are_joined_if_few_and_refused_if_many(tmp_path):
    def write(count, width):
        for number in range(count):
            names = [f"y{number}_{item}" for item in range(width)]
            rows = "".join(f" r{name}: x + {name} >= {number}\n" for name in names)
            (tmp_path / f"s{number}.lp").write_text(f"min\n c: 1.5 x + {' + '.join(names)}\nst\n{rows}end\n")

    write(3, 3)
    assert solve(from_models(tmp_path, "x")).objective == pytest.approx(2.5)
    write(60, 300)
    with pytest.raises(InputError, match="share hardly any names"):
        from_models(tmp_path, "x")


@pytest.mark.parametrize("name", ["busy.lp.zip", "busy.MPS.7z", "busy.lp.zst", "busy.lp.txt"])
def test_a_scenario_that_cannot_be_read_is_not_passed_over(shops, name):
    shutil.copy(shops / "busy.lp", shops / name)
    assert len(from_models(shops, "stock[*").scenario_names) == 3
    (shops / "busy.lp").unlink()
    with pytest.raises(InputError, match=f"{name} seems to be a scenario"):
        from_models(shops, "stock[*")


def test_a_broken_link_is_not_passed_over(shops):
    (shops / "wild.lp").symlink_to("nowhere.lp")
    with pytest.raises(InputError, match=r"wild\.lp is a link to a file that is not there"):
        from_models(shops, "stock[*")


def test_numbered_scenarios_beside_a_column_that_counts_the_rows(tmp_path):
    models, sheet = dict(enumerate(SHOPS / f"{name}.lp" for name in ("calm", "usual", "busy"))), tmp_path / "odds.csv"
    rows = "probability\n0,2,0.2\n1,0,0.3\n2,1,0.5\n"
    sheet.write_text(f",scenario,{rows}")
    assert solve(from_models(models, "stock[*", sheet)).objective == pytest.approx(98)
    sheet.write_text(f",scenario,{rows}".replace(",2,", ",7,"))
    with pytest.raises(InputError, match="there is no scenario '7'"):
        from_models(models, "stock[*", sheet)
    sheet.write_text(f"a,b,{rows}")
    with pytest.raises(InputError, match="two columns that may name the scenarios"):
        from_models(models, "stock[*", sheet)


def test_probabilities_that_could_go_to_either_scenario():
    files = sorted(SHOPS.glob("*.lp"))
    with pytest.raises(InputError, match="two for the scenario 'calm'"):
        from_models(files, "stock[*", {"calm": 0.1, "calm.lp": 0.3, "usual": 0.5, "busy": 0.2})
    for models, probabilities in ((files, {0.2, 0.3, 0.5}), (set(files), [0.2, 0.3, 0.5])):
        with pytest.raises(InputError, match="is a set, which has no order"):
            from_models(models, "stock[*", probabilities)


def test_a_repeated_warning_does_not_hide_another(tmp_path):
    for number in range(15):
        bounds = "BOUNDS\n UP B y -1\n" * (number == 14)
        rows = f"ROWS\n N c\n L r\nCOLUMNS\n x c -1 r -1\n y c 1 r 1\nRHS\n B r {number}\n"
        (tmp_path / f"s{number}.mps").write_text(f"*SENSE:Maximize\nNAME\n{rows}{bounds}ENDATA\n")
    assert "s14.mps" in from_models(tmp_path, "x").warnings[-1]
