"""`smps-benders assess`."""

from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import MODEL_FLAGS, SCENARIO_FLAGS, Given, with_flags
from smps_adaptive.cli.process import mpi_workers
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.options import Options, ReadOptions
from smps_adaptive.quality.assessment import assess_with
from smps_adaptive.quality.job import Job
from smps_adaptive.result import EXIT_CODES
from smps_adaptive.solutions.reading import read_solution
from smps_adaptive.storage.logs import json_text
from smps_adaptive.terminal.progress import Display
from smps_adaptive.terminal.quality import assessment_summary

_EXIT_CODES = EXIT_CODES | {"assessed": 0, "candidate_infeasible": EXIT_CODES["infeasible"]}


def _option(metavar: str, text: str, default: str | bool = True) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=default)


@with_flags(
    *SCENARIO_FLAGS, *(name for name in MODEL_FLAGS if name != "ambiguity"), "method", "solver", "threads", "gap"
)
def assess(
    instance: arguments.Instance,
    sample: Annotated[int, _option("N", "The scenarios in each replication.", False)],
    replications: Annotated[int, _option("M", "How many independent samples to solve.")] = 10,
    solution: Annotated[Path | None, _option("FILE", "The candidate.", "what solve finds with these options")] = None,
    evaluation_sample: Annotated[
        int | None, _option("K", "The scenarios for the candidate's objective.", "10 N M, up to a million")
    ] = None,
    time_limit: Annotated[float | None, _option("SECONDS", "Stop each solve after this long, at its bound.")] = None,
    *,
    given: Given,
    mpi: arguments.Mpi = False,
    json: arguments.Json = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Bound the true optimum, and a candidate's gap to it, from independent samples."""
    workers = mpi_workers(mpi)
    with Display(quiet=quiet) as display:
        options = Options.among(given | {"sample": sample, "time_limit": time_limit})
        candidate = read_solution(solution) if solution else None
        problem = read_problem(instance, ReadOptions.among(given))
        display.warn(*problem.warnings)
        assessment = assess_with(Job(problem, options, display, workers), candidate, replications, evaluation_sample)
        display.close()
        if assessment.status == "solver_error":
            display.say(f"error: {assessment.message}")
        print(json_text(assessment.to_dict()) if json else assessment_summary(assessment, options), flush=True)
    raise typer.Exit(_EXIT_CODES[assessment.status])
