"""`smps-benders batch`."""

from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import MODEL_FLAGS, SCENARIO_FLAGS, SOLVING_FLAGS, Given, with_flags
from smps_adaptive.options import METHODS


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Batch")


@with_flags(*SOLVING_FLAGS, *SCENARIO_FLAGS, *MODEL_FLAGS)
def batch(
    output: Annotated[Path, _option("DIR", "The folder for summary.csv, the logs and the solutions.")],
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FOLDER", help="Folders to search for instances.", show_default=False),
    ] = None,
    manifest: Annotated[
        Path | None,
        _option("FILE", "In place of folders: a CSV file with the columns name, instance, and any options."),
    ] = None,
    method: Annotated[
        str | None, _option("A,B,...", f"Some of {', '.join(METHODS)}; or all. By default the solver chooses.")
    ] = None,
    jobs: Annotated[int, _option("N", "Runs at a time. They share the cores.")] = 1,
    solu: Annotated[Path | None, _option("FILE", "Compare with the known optima in this .solu file.")] = None,
    solu_tolerance: Annotated[float, _option("T", "The relative difference that --solu lets pass.")] = 1e-5,
    *,
    given: Given,
    json: arguments.Json = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Solve every instance below some folders, or those of a manifest.

    Limits and threads are for each run. Run again, it skips what is finished.

    Exits with 1 if a run failed, and with 5 if one disagrees with --solu.
    """
    from smps_adaptive.batch.command import as_json, run_batch
    from smps_adaptive.batch.display import closing_table
    from smps_adaptive.batch.jobs import RunOptions
    from smps_adaptive.storage.logs import json_text

    done = run_batch(
        folders or [],
        manifest,
        output,
        RunOptions(**given),
        methods=method,
        jobs=jobs,
        solu=solu,
        solu_tolerance=solu_tolerance,
        quiet=quiet,
    )
    print(json_text(as_json(done)) if json else closing_table(done.rows, output), flush=True)
    raise typer.Exit(done.exit_code)
