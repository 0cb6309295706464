"""One open solver on one instance: HiGHS on the extensive form, or SCIP's Benders. Prints the optimum as JSON.

HiGHS is handed the extensive form in memory, which is quicker for it than reading a file.
"""

import argparse
import json
import resource

import psutil


def load(program):
    import highspy

    highs, matrix = highspy.Highs(), program.matrix
    highs.silent()
    highs.addCols(len(program.cost), program.cost, program.lower, program.upper, 0, [], [], [])
    highs.addRows(
        len(program.row_lower),
        program.row_lower,
        program.row_upper,
        matrix.nnz,
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    highs.changeObjectiveOffset(program.constant)
    if program.integer.any():
        highs.changeColsIntegrality(len(program.cost), range(len(program.cost)), program.integer.astype("uint8"))
    return highs


def with_highs(arguments: argparse.Namespace) -> float | None:
    from smps_adaptive import read_smps
    from smps_adaptive.model.extensive import extensive_form
    from smps_adaptive.model.risk import Risk
    from smps_adaptive.model.scenarios import choose_scenarios
    from smps_adaptive.reductions.chain import standard_form

    problem = read_smps(*arguments.files, maximize=arguments.maximize)
    form = standard_form(problem, Risk(arguments.cvar) if arguments.cvar else None)
    highs = load(extensive_form(form, form.tabulate(choose_scenarios(problem.distribution))))
    highs.setOptionValue("solver", "choose" if arguments.solver == "mip" else arguments.solver)
    highs.run()
    return highs.getObjectiveValue() / form.factor if highs.getModelStatus().name == "kOptimal" else None


def with_scip(arguments: argparse.Namespace) -> float | None:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    for switch in ("reading/storeader/usebenders", "constraints/benders/active", "constraints/benderslp/active"):
        model.setParam(switch, True)
    for heuristic in ("alns", "rens"):
        model.setParam(f"heuristics/{heuristic}/freq", -1)
    model.readProblem(arguments.files[0])
    model.setParam("limits/gap", 1e-4 if model.getNBinVars() + model.getNIntVars() else 1e-6)
    model.optimize()
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=["simplex", "ipm", "mip", "scip"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--maximize", action="store_true")
    parser.add_argument("--cvar", type=float)
    given = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, [int(0.8 * psutil.virtual_memory().available)] * 2)
    objective = (with_scip if given.solver == "scip" else with_highs)(given)
    print(json.dumps({"objective": objective}))
    raise SystemExit(objective is None)
