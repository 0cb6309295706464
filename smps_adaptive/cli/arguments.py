"""The arguments that several commands share, other than the options of a solve."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option
from typer.models import OptionInfo

from smps_adaptive.options import SOLVING

OUTPUT = "Output"
INSTANCE_HELP = (
    "The core, time and stoch files in any order; or their stem, folder or .smps index, or all in one file; "
    "or what --from takes."
)

Instance = Annotated[
    list[Path],
    Argument(
        metavar="INSTANCE...",
        help=INSTANCE_HELP,
        show_default=False,
    ),
]
Mpi = Annotated[bool, Option("--mpi", help="Share the scenarios among the ranks of mpiexec.", rich_help_panel=SOLVING)]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.", rich_help_panel=OUTPUT)]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.", rich_help_panel=OUTPUT)]


def output_file(text: str) -> OptionInfo:
    return Option(metavar="FILE", help=text, rich_help_panel=OUTPUT)
