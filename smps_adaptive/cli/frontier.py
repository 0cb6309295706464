"""`smps-benders frontier`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import MODEL_FLAGS, SCENARIO_FLAGS, Given, with_flags
from smps_adaptive.events import Event, Iteration
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.model.limits import counted
from smps_adaptive.options import MODEL, SOLVING, Options, ReadOptions
from smps_adaptive.quality.frontier import WEIGHTS, FrontierPoint, for_each_weight, solved_in_turn
from smps_adaptive.result import EXIT_CODES
from smps_adaptive.storage.frontier_file import frontier_document, write_frontier_csv
from smps_adaptive.storage.logs import json_text
from smps_adaptive.terminal.frontier import frontier_summary
from smps_adaptive.terminal.progress import Display

_MODEL_FLAGS = [name for name in MODEL_FLAGS if name not in ("cvar_weight", "ambiguity")]
_Level = Annotated[
    float, typer.Option(metavar="LEVEL", help="At 0.9, the CVaR is the mean of the worst 10%.", rich_help_panel=MODEL)
]
_Weights = Annotated[
    str | None,
    typer.Option(metavar="W,W,...", help="The weights of the CVaR.", show_default="0,0.1,...,1", rich_help_panel=MODEL),
]
_TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop each weight after this long.", rich_help_panel=SOLVING)
]


@with_flags(*_MODEL_FLAGS, *SCENARIO_FLAGS, "method", "solver", "threads", "gap")
def frontier(
    instance: arguments.Instance,
    cvar: _Level = 0.9,
    weights: _Weights = None,
    *,
    given: Given,
    time_limit: _TimeLimit = None,
    csv: Annotated[Path | None, arguments.output_file("Write each weight's figures and first stage as CSV.")] = None,
    log: Annotated[Path | None, arguments.output_file("Write the frontier as JSON, which report draws.")] = None,
    json: arguments.Json = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Trade expected cost against risk: solve for several weights of the CVaR, each going on from the last."""
    options, reading = Options.among(given | {"cvar": cvar, "time_limit": time_limit}), ReadOptions.among(given)
    each = for_each_weight(options, WEIGHTS if weights is None else re.findall(r"[^\s,;]+", weights))
    check_outputs([csv, log], instance)
    with Display(quiet=quiet) as display:
        problem, results = read_problem(instance, reading), []
        check_outputs([csv, log], problem.files)
        display.warn(*problem.warnings)

        def show(event: Event) -> None:
            if not isinstance(event, Iteration):
                display(event)

        for result in solved_in_turn(problem, each, None, show):
            results.append(result)
            weight = f"weight {result.options['cvar_weight']:g}"
            if result.status == "solver_error" or result.infeasibility:
                display.say(f"error: {weight}: {result.message}")
            elif result.iterations and not quiet:
                display.say(f"{weight}: {result.status} after {counted(result.iterations, 'iteration')}")
    document = frontier_document(results, problem, reading)
    try:
        if csv:
            write_frontier_csv(csv, results, problem.first_stage_variables)
        if log:
            with whole_file(log) as stream:
                stream.write(json_text(document) + "\n")
    finally:
        points = [FrontierPoint.of(result) for result in results]
        print(json_text(document) if json else frontier_summary(points, cvar, maximize=problem.maximize), flush=True)
    codes = [EXIT_CODES[result.status] for result in results]
    raise typer.Exit(codes[-1] if results[-1].status == "interrupted" else min(filter(None, codes), default=0))
