"""One open solver on one instance: HiGHS or SCIP on the extensive form, or SCIP's Benders. Prints the result as JSON.

HiGHS is handed the extensive form in memory, which is quicker for it than reading a file.
"""

import argparse
import json
import math
import resource
from dataclasses import replace

import psutil

Ending = tuple[bool, float, float]  # Whether it is solved, the best objective, and the bound.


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


def with_highs(arguments: argparse.Namespace) -> Ending:
    from smps_adaptive import read_smps
    from smps_adaptive.model.distribution import Distribution
    from smps_adaptive.model.extensive import extensive_form
    from smps_adaptive.model.risk import Risk
    from smps_adaptive.model.scenarios import choose_scenarios
    from smps_adaptive.multistage.extensive import whole_tree
    from smps_adaptive.reductions.chain import standard_form

    problem = read_smps(*arguments.files, maximize=arguments.maximize)
    risk = Risk(arguments.cvar, arguments.cvar_weight) if arguments.cvar else None
    form, scenarios = (
        standard_form(replace(problem, tree=None), risk),
        choose_scenarios(problem.distribution, arguments.sample),
    )
    scale = 1.0
    if problem.tree:  # Costs times a deep node's probability would vanish under HiGHS's tolerance.
        form, scale = whole_tree(form, problem.distribution, problem.tree)[0], len(scenarios)
        scenarios = choose_scenarios(Distribution())
    program = extensive_form(form, form.tabulate(scenarios))
    highs = load(replace(program, cost=scale * program.cost, constant=scale * program.constant))
    highs.setOptionValue("solver", "choose" if arguments.solver == "mip" else arguments.solver)
    highs.setOptionValue("time_limit", arguments.time_limit)
    highs.run()
    info, is_solved = highs.getInfo(), highs.getModelStatus().name == "kOptimal"
    return is_solved, info.objective_function_value / scale / form.factor, info.mip_dual_bound / scale / form.factor


def with_scip(arguments: argparse.Namespace) -> Ending:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    if arguments.solver == "scip":
        for switch in ("reading/storeader/usebenders", "constraints/benders/active", "constraints/benderslp/active"):
            model.setParam(switch, True)
        for heuristic in ("alns", "rens"):
            model.setParam(f"heuristics/{heuristic}/freq", -1)
    model.setParam("limits/time", min(arguments.time_limit, 1e20))
    model.readProblem(arguments.files[0])
    model.setParam("limits/gap", 1e-4 if model.getNBinVars() + model.getNIntVars() else 1e-6)
    model.optimize()
    return model.getStatus() in ("optimal", "gaplimit"), model.getPrimalbound(), model.getDualbound()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solver", choices=["simplex", "ipm", "mip", "scip", "scip-extensive"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--maximize", action="store_true")
    parser.add_argument("--sample", type=int)
    parser.add_argument("--cvar-weight", type=float, default=1.0)
    parser.add_argument("--cvar", type=float)
    parser.add_argument("--time-limit", type=float, default=math.inf)
    given = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, [int(0.8 * psutil.virtual_memory().available)] * 2)
    is_solved, *ends = (with_scip if given.solver.startswith("scip") else with_highs)(given)
    objective, bound = (end if abs(end) < 1e20 else None for end in ends)
    print(json.dumps({"objective": objective, "upper_bound": objective, "lower_bound": bound}))
    raise SystemExit(not is_solved and given.time_limit == math.inf)
