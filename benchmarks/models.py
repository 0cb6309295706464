"""Models from other tools: loading 1,000 scenario files, and a Pyomo model beside mpi-sppy.

mpi-sppy solves with HiGHS, and is stopped at --multiple times our time. Building the models is left out of all times.
"""

import json
import sys
import tempfile
import time
import tracemalloc
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path

import numpy as np
from harness import Table, argument_parser, parse_arguments, timed

SCENARIOS = 1000
_MIDDLING, _SMALL = (12, 40), (4, 10)  # Plants and markets.
_FILES = ((_SMALL, False), (_MIDDLING, False), (_MIDDLING, True))


def scenario_creator(name, size=_MIDDLING):
    """Capacity is built at plants, and then shipped to markets whose demands rise and fall together."""
    import pyomo.environ as pyo

    (plants, markets), fixed = size, np.random.default_rng(0)
    places = fixed.random((plants + markets, 2))
    freight = (1 + 12 * np.linalg.norm(places[:plants, None] - places[plants:], axis=2)).round(2).tolist()
    drawn = np.random.default_rng(1 + int(name.removeprefix("s")))
    demand = (fixed.uniform(20, 80, markets) * drawn.lognormal(drawn.normal(0, 0.15), 0.3, markets)).round(1).tolist()
    model, plants, markets = pyo.ConcreteModel(), range(plants), range(markets)
    model.build = pyo.Var(plants, within=pyo.NonNegativeReals)
    model.ship = pyo.Var(plants, markets, within=pyo.NonNegativeReals)
    model.short = pyo.Var(markets, within=pyo.NonNegativeReals)
    model.supply = pyo.Constraint(plants, rule=lambda m, i: sum(m.ship[i, j] for j in markets) <= m.build[i])
    model.demand = pyo.Constraint(
        markets, rule=lambda m, j: sum(m.ship[i, j] for i in plants) + m.short[j] >= demand[j]
    )
    model.building = pyo.Expression(expr=sum((4 + i % 3) * model.build[i] for i in plants))
    running = sum(freight[i][j] * model.ship[i, j] for i, j in model.ship) + 40 * sum(model.short.values())
    model.cost = pyo.Objective(expr=model.building + running)
    return model


def by_solver(solver):
    from mpisppy.utils.sputils import attach_root_node

    def build(name):
        model = scenario_creator(name)
        attach_root_node(model, model.building, [model.build])
        model._mpisppy_probability = 1 / SCENARIOS
        return model

    def take(name):
        """The L-shaped method asks for one scenario twice, and changes what it gets."""
        return models.pop(name) if name in models else build(name)

    models = {f"s{number}": build(f"s{number}") for number in range(SCENARIOS)}
    began = time.perf_counter()
    if solver == "ours":
        from smps_adaptive import from_models, solve

        objective = solve(from_models(models)).objective
    elif solver == "extensive":
        from mpisppy.opt.ef import ExtensiveForm

        whole = ExtensiveForm({"solver": "highs"}, list(models), take)
        whole.solve_extensive_form()
        objective = whole.get_objective_value()
    else:
        from mpisppy.opt.lshaped import LShapedMethod

        options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 1000, "verbose": False}
        method = LShapedMethod(options | {"valid_eta_lb": dict.fromkeys(models, 0)}, list(models), take)
        method.lshaped_algorithm()
        objective = float(method.root.obj())
    return {"seconds": time.perf_counter() - began, "objective": objective}


def by_reader(reader, folder, count):
    import highspy

    from smps_adaptive import from_models

    files, began = sorted(Path(folder).iterdir())[: int(count)], time.perf_counter()
    if reader == "traced":
        tracemalloc.start()
    if reader != "highs":
        from_models(files, "build*")
    for file in files if reader == "highs" else ():
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(str(file)) == highspy.HighsStatus.kOk
    return {"seconds": time.perf_counter() - began, "bytes": tracemalloc.get_traced_memory()[1]}


def child(*arguments, limit=3600):
    return timed([sys.executable, __file__, "--child", *map(str, arguments)], limit)


def loading() -> None:
    table = Table("files", "MB", "ours", "HiGHS", "ratio", "MB more than for 10 files")
    for (size, closes_a_route), suffix in product(_FILES, ("mps", "lp")):
        with tempfile.TemporaryDirectory() as folder:
            for number in range(SCENARIOS):
                model = scenario_creator(f"s{number}", size)
                if closes_a_route:
                    model.ship[number % size[0], number % size[1]].fix(0)
                model.write(f"{folder}/s{number}.{suffix}", io_options={"symbolic_solver_labels": True})
            megabytes = sum(file.stat().st_size for file in Path(folder).iterdir()) / 1e6
            seconds = [
                min(child("read", reader, folder, SCENARIOS).result["seconds"] for _ in range(2))
                for reader in ("ours", "highs")
            ]
            many, few = (child("read", "traced", folder, count).result["bytes"] for count in (SCENARIOS, 10))
        shown = (f"{value:.2f}" for value in (*seconds, seconds[0] / seconds[1]))
        name = f"{suffix.upper()}, {size[0] * size[1] + sum(size)} columns" + ", each lacks one" * closes_a_route
        table.row(name, f"{megabytes:.0f}", *shown, f"{(many - few) / 1e6:.1f}")


def solving(multiple: float) -> None:
    table, ours = Table("solver", "seconds", "times ours"), child("solve", "ours")
    seconds = ours.result["seconds"]
    table.row("ours", f"{seconds:.2f}", "")
    for solver in ("extensive", "l-shaped"):
        peer = child("solve", solver, limit=1.3 * (ours.seconds - seconds) + multiple * seconds)
        if peer.over:
            table.row(solver, f"over {multiple * seconds:.0f}", f"over {multiple:g}")
        elif peer.result is None or abs(peer.result["objective"] / ours.result["objective"] - 1) > 1e-5:
            table.row(solver, "failed", "")
        else:
            table.row(solver, f"{peer.result['seconds']:.2f}", f"{peer.result['seconds'] / seconds:.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        with redirect_stdout(sys.stderr):
            found = (by_reader if sys.argv[2] == "read" else by_solver)(*sys.argv[3:])
        print(json.dumps(found))
    else:
        parser = argument_parser(__doc__)
        parser.add_argument("--multiple", type=float, default=12)
        multiple = parse_arguments(parser).multiple
        loading()
        solving(multiple)
