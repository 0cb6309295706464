"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from smps_adaptive.options import METHODS

_MODEL, _SCENARIOS, _SOLVING, OUTPUT = "Model", "Scenarios", "Solving", "Output"
INSTANCE_HELP = "The core, time and stoch files in any order; or their stem, folder or .smps index, or all in one file."

Instance = Annotated[
    list[Path],
    Argument(
        metavar="INSTANCE...",
        help=INSTANCE_HELP,
        show_default=False,
    ),
]
FirstStage = Annotated[
    list[str] | None,
    Option(
        metavar="PATTERN",
        help="The first stage's columns, in place of a time file. Only * and ? are special. May be repeated.",
        rich_help_panel=_MODEL,
    ),
]
Maximize = Annotated[
    bool, Option("--maximize", help="Maximise, though the core does not say so.", rich_help_panel=_MODEL)
]
Cvar = Annotated[
    float | None,
    Option(
        metavar="LEVEL",
        help="Use the CVaR of the second-stage cost: at 0.9, the mean of the worst 10%.",
        rich_help_panel=_MODEL,
    ),
]
CvarWeight = Annotated[
    float, Option(metavar="W", help="The weight of the CVaR; the rest is on the expectation.", rich_help_panel=_MODEL)
]
RelaxRecourse = Annotated[
    bool, Option("--relax-recourse", help="Treat second-stage integers as continuous.", rich_help_panel=_MODEL)
]
Sample = Annotated[
    int | None, Option(metavar="N", help="Draw N scenarios in place of listing all.", rich_help_panel=_SCENARIOS)
]
Seed = Annotated[int, Option(metavar="K", help="The seed of the sample.", rich_help_panel=_SCENARIOS)]
Sampling = Annotated[
    str, Option(metavar="mc|lhs", help="Monte Carlo or Latin hypercube sampling.", rich_help_panel=_SCENARIOS)
]
Method = Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.", rich_help_panel=_SOLVING)]
Solver = Annotated[str, Option(metavar="highs|gurobi", help="The LP and MIP solver.", rich_help_panel=_SOLVING)]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads to use.", show_default="all cores", rich_help_panel=_SOLVING)
]
Gap = Annotated[
    float | None,
    Option(
        metavar="G",
        help="The relative gap to close.",
        show_default="1e-6, or 1e-4 with integers",
        rich_help_panel=_SOLVING,
    ),
]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.", rich_help_panel=_SOLVING)]
MaxIterations = Annotated[
    int | None, Option(metavar="N", help="Stop after this many iterations.", rich_help_panel=_SOLVING)
]
Plain = Annotated[
    bool, Option("--plain", help="Run the method as the paper states it, unaccelerated.", rich_help_panel=_SOLVING)
]
Mpi = Annotated[bool, Option("--mpi", help="Share the scenarios among the ranks of mpiexec.", rich_help_panel=_SOLVING)]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.", rich_help_panel=OUTPUT)]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.", rich_help_panel=OUTPUT)]
