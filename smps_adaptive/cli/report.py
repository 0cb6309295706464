"""`smps-benders report`."""

from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.errors import InputError
from smps_adaptive.files import check_outputs, whole_file
from smps_adaptive.safe_text import printable


def report(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="The --log of solve or frontier, or batch folders.", show_default=False),
    ],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The HTML page to write.")],
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
) -> None:
    """Draw solves as one self-contained HTML page: bounds, gap, costs, frontiers and performance profiles."""
    from smps_adaptive.batch.folder import INDEX, reported_runs
    from smps_adaptive.report.page import page
    from smps_adaptive.report.runs import ReportedFrontier, ReportedRun, read_reported

    check_outputs([output], logs)
    # A forgotten name, as in `--output *.json`, would otherwise cost a log.
    if output.suffix.lower() in (".json", ".csv", ".sol"):
        raise InputError(f"--output is the page to write, such as report.html, not {output}")
    found: list[ReportedRun | ReportedFrontier] = []
    for path in dict.fromkeys(path.parent if path.name == INDEX else path for path in logs):
        found += reported_runs(path) if path.is_dir() else [read_reported(path)]
    if not found:
        raise InputError("the batch has no runs yet")
    runs = [one for one in found if isinstance(one, ReportedRun)]
    text = page(runs, title, [one for one in found if isinstance(one, ReportedFrontier)])
    with whole_file(output) as stream:
        stream.write(text)
    typer.echo(printable(f"wrote {output}"), err=True)
