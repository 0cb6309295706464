"""Reading Pyomo and linopy models, in this checkout against another version. Each time is the best of some runs.

The times are processor seconds of `from_models` alone, each in a new process.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from harness import HERE, Table
from models import scenario_creator
from power_model import weather


def in_pyomo(number, size=(12, 40), change=None):
    model = scenario_creator(f"s{number}", size)
    if change == "fix":
        model.ship[number % size[0], number % size[1]].fix(0)
    if change == "drop":
        model.demand[number % size[1]].deactivate()
        model.supply[number % size[0]].deactivate()
    if change == "add":  # Every one of these models is checked.
        model.demand[0].set_value(model.ship[number % size[0], number % size[1]] + model.short[0] >= 1)
    return model


def in_linopy(number, plants=12, markets=40):
    import linopy
    import pandas as pd

    model, random = linopy.Model(), np.random.default_rng(number)
    plants, markets = pd.RangeIndex(plants, name="plant"), pd.RangeIndex(markets, name="market")
    build = model.add_variables(0, coords=[plants], name="build")
    ship = model.add_variables(0, coords=[plants, markets], name="ship")
    model.add_constraints(ship.sum("market") - build <= 0, name="supply")
    model.add_constraints(ship.sum("plant") >= pd.Series(random.uniform(20, 80, len(markets)), markets), name="demand")
    model.add_objective(4 * build.sum() + ship.sum())
    return model


def in_pypsa(number, hours=1000, regions=3):
    import pandas as pd
    import pypsa

    network, (demand, wind, sun) = pypsa.Network(), weather(regions, hours, number)
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    for region in range(regions):
        built = {"bus": f"bus{region}", "p_nom_extendable": True, "capital_cost": 50}
        network.add("Bus", built["bus"])
        network.add("Load", f"load{region}", bus=built["bus"], p_set=demand[region])
        network.add("Generator", f"wind{region}", p_max_pu=wind[region], **built)
        network.add("Generator", f"solar{region}", p_max_pu=sun[region], **built)
        network.add("Generator", f"gas{region}", marginal_cost=85, **built)
        network.add("StorageUnit", f"battery{region}", max_hours=4, **built)
    return network.optimize.create_model()


CASES = {  # How to build a model, how many, and the first stage.
    "Pyomo, 1,000 of 54 columns": (partial(in_pyomo, size=(4, 10)), 1000, "build*"),
    "Pyomo, 300 of 532 columns": (in_pyomo, 300, "build*"),
    "Pyomo, 3 of 40,500 columns": (partial(in_pyomo, size=(100, 400)), 3, "build*"),
    "Pyomo, 100, each fixes another column": (partial(in_pyomo, change="fix"), 100, "build*"),
    "Pyomo, 100, each lacks other rows": (partial(in_pyomo, change="drop"), 100, "build*"),
    "Pyomo, 100, each has a new row": (partial(in_pyomo, change="add"), 100, "build*"),
    "linopy, 50 of 492 columns": (in_linopy, 50, "build*"),
    "linopy, 5 of 200,200 columns": (partial(in_linopy, plants=200, markets=1000), 5, "build*"),
    "PyPSA, 4 of 1,000 hours": (in_pypsa, 4, "*_nom[*"),
}


def read(case: str) -> float:
    from smps_adaptive import from_models

    build, count, first_stage = CASES[case]
    from_models([in_pyomo(0, (2, 2)) if case.startswith("Pyomo") else in_linopy(0, 2, 2)], "build*")  # The imports.
    models = list(map(build, range(count)))
    began = time.process_time()
    from_models(models, first_stage)
    return time.process_time() - began


def seconds(version: Path, case: str) -> float:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if version.is_dir():
        version, environment["PYTHONPATH"] = Path(sys.executable), str(version)
    done = subprocess.run([version, __file__, "--child", case], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the interpreter that has the other version, or its checkout")
    parser.add_argument("--only", default="", help="the cases whose names have this text")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    table, versions = Table("models", "seconds", "the other's", "ratio"), (HERE.parent, arguments.other.absolute())
    for case in (case for case in CASES if arguments.only in case):
        runs = [[seconds(version, case) for version in versions] for _ in range(arguments.repeats)]
        ours, theirs = np.min(runs, axis=0)
        table.row(case, f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(read(sys.argv[2])))
    else:
        main()
