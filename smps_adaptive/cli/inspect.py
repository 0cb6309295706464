"""`smps-benders inspect`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import Given, with_flags
from smps_adaptive.options import ReadOptions
from smps_adaptive.safe_text import printable


@with_flags("origin", "first_stage", "probabilities")
def inspect(
    paths: Annotated[list[Path], typer.Argument(metavar="INPUT", help=arguments.INSTANCE_HELP, readable=False)],
    given: Given,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
) -> None:
    """Describe a problem of any number of stages: its sizes, what is random, and its numerics."""
    from smps_adaptive.formats.origins import read_problem, require_no_sheet
    from smps_adaptive.smps.reader import read_contents
    from smps_adaptive.terminal import inspection

    if (reading := ReadOptions(**given)).origin == "smps":
        require_no_sheet(paths)
        found = inspection.inspect_contents(read_contents(paths, reading.first_stage))
    else:
        found = inspection.inspect_problem(read_problem(paths, reading), reading.origin)
    if as_json:
        print(json.dumps(inspection.as_json(found), indent=2, allow_nan=False))
        return
    for warning in found.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    print(inspection.as_text(found))
