"""`smps-benders solve`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.arguments import output_file
from smps_adaptive.cli.flags import MODEL_FLAGS, SCENARIO_FLAGS, SOLVING_FLAGS, Given, with_flags
from smps_adaptive.cli.process import mpi_workers
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.engine.trees import require_listable
from smps_adaptive.files import check_outputs
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.model.problem import Problem, require_duals
from smps_adaptive.model.source import require_foresight
from smps_adaptive.model.tree import require_two_stages
from smps_adaptive.options import SOLVING, Options, ReadOptions
from smps_adaptive.parallel.workers import Workers
from smps_adaptive.quality.cost_distribution import cost_distribution
from smps_adaptive.result import EXIT_CODES, Result, unstarted
from smps_adaptive.stopping import Stopped, Stopper, supervise
from smps_adaptive.storage.logs import json_text, write_log
from smps_adaptive.storage.solutions import write_solution
from smps_adaptive.terminal.progress import Display
from smps_adaptive.terminal.summary import summary

if TYPE_CHECKING:
    from smps_adaptive.quality.information import ValueOfInformation

_ValueOfInformation = Annotated[
    bool,
    typer.Option(
        "--value-of-information",
        help="Add the wait-and-see value, the expected-value solution's cost, EVPI and VSS.",
        rich_help_panel=arguments.OUTPUT,
    ),
]
_Start = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A first-stage solution to start from, in any layout that evaluate reads.",
        rich_help_panel=SOLVING,
    ),
]


@with_flags(*SOLVING_FLAGS, *SCENARIO_FLAGS, *MODEL_FLAGS)
def solve(
    instance: arguments.Instance,
    given: Given,
    start: _Start = None,
    mpi: arguments.Mpi = False,
    solution: Annotated[Path | None, output_file("Write the first-stage solution in MIPLIB's layout.")] = None,
    log: Annotated[Path | None, output_file("Write the result, options and history as JSON.")] = None,
    checkpoint: Annotated[Path | None, output_file("Save progress here, and resume from it if it exists.")] = None,
    policy: Annotated[
        Path | None, output_file("Save the policy of more than two stages here, and go on from it if it exists.")
    ] = None,
    recourse: Annotated[
        Path | None, output_file("Write the cost and values of each scenario, or node, as CSV.")
    ] = None,
    duals: Annotated[
        Path | None, output_file("Write each scenario's duals, with the first stage fixed, as CSV.")
    ] = None,
    prices: Annotated[Path | None, output_file("Write the extensive form's duals and reduced costs as CSV.")] = None,
    value_of_information: _ValueOfInformation = False,
    json: arguments.Json = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Solve a stochastic program to proven optimality."""
    workers = mpi_workers(mpi)
    with Display(quiet=quiet) as display:
        options, reading = Options.among(given), ReadOptions.among(given)
        stopper = Stopper(math.inf if options.time_limit is None else options.time_limit)
        outputs = [solution, log, checkpoint, policy, recourse, duals, prices]
        check_outputs(outputs, instance)
        if start:  # The solution may replace it, and nothing else may.
            check_outputs([log, checkpoint, policy, recourse, duals, prices], [start])
        problem: Problem | None
        try:
            problem = supervise(lambda: read_problem(instance, reading), stopper)
        except Stopped as stopped:
            problem, result = None, unstarted(stopped.status, options, stopper.elapsed)
        else:
            check_outputs(outputs, problem.files)
            display.warn(*problem.warnings)
            if duals or prices:
                require_two_stages(problem.tree, "--duals" if duals else "--prices")
                require_duals(problem, relaxed=options.relax_recourse)
            if recourse or value_of_information:
                require_listable(problem, options, "--recourse" if recourse else "--value-of-information")
            if value_of_information:
                require_foresight(problem.source)
            result = solve_with(
                problem,
                options,
                start=start,
                checkpoint=checkpoint,
                policy=policy,
                on_event=display,
                stopper=stopper,
                workers=workers,
            )
        display.close()
        if result.status == "solver_error":
            display.say(f"error: {result.message}")
        code, text = EXIT_CODES[result.status], summary(result)
        costs = cost_distribution(result) if log else None
        try:
            if solution and not result.first_stage:
                display.warn(f"there is no solution to write to {solution}")
            elif solution:
                write_solution(solution, result)
            if value_of_information:
                from smps_adaptive.terminal.information import InformedResult, information_summary

                if log and (log.is_file() or not log.exists()):  # In case of a kill. A pipe can be written only once.
                    write_log(log, result, problem, reading, costs)
                information = _information(problem, options, result, display, workers, stopper)
                result = InformedResult.of(result, information)
                code, text = EXIT_CODES.get(information.status, code), f"{text}\n\n{information_summary(information)}"
            if log:
                write_log(log, result, problem, reading, costs)
        finally:
            display.close()
            print(json_text(result.to_dict()) if json else text, flush=True)
        for what, path in (("recourse", recourse), ("duals", duals), ("prices", prices)):
            if path:
                _write_by_scenario(what, path, problem, result, display, interrupted=stopper.interrupted)
    raise typer.Exit(code)


def _information(
    problem: Problem | None,
    options: Options,
    result: Result,
    display: Display,
    workers: Workers | None,
    stopper: Stopper,
) -> "ValueOfInformation":
    from smps_adaptive.quality.information import ValueOfInformation, information_with
    from smps_adaptive.quality.job import Job

    if problem is None:
        return ValueOfInformation(status="unsolved")
    return information_with(Job(problem, options, display, workers, stopper, takes_trees=True), result)


def _write_by_scenario(
    what: str, path: Path, problem: Problem | None, result: Result, display: Display, *, interrupted: bool
) -> None:
    """It comes last and may be long, so that nothing else is lost if it fails. The time limit is not for it."""
    from smps_adaptive.storage.recourse_file import write_duals, write_prices, write_recourse

    if problem is None or not result.first_stage:
        display.warn(f"there is no solution whose {what} to write to {path}")
        return
    if what == "prices" and result.status != "optimal":
        display.warn(f"prices need a proven optimum, so {path} is not written")
        return
    write = {"recourse": write_recourse, "duals": write_duals, "prices": write_prices}[what]
    try:
        if interrupted:
            raise KeyboardInterrupt
        write(problem, result, path, on_event=display)
    except KeyboardInterrupt:
        display.warn(f"interrupted, so {path} was not written")
        raise typer.Exit(EXIT_CODES["interrupted"]) from None
