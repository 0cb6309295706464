"""`smps-benders simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import Given, with_flags
from smps_adaptive.files import check_outputs
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.options import SCENARIOS, ReadOptions
from smps_adaptive.policy import simulation
from smps_adaptive.policy.deciding import Policy
from smps_adaptive.result import EXIT_CODES
from smps_adaptive.storage.logs import json_text
from smps_adaptive.terminal.progress import Display
from smps_adaptive.terminal.summary import aligned, simulation_text

_Policy = Annotated[Path, typer.Option(metavar="FILE", help="The policy, from solve --policy.", show_default=False)]
_Paths = Annotated[
    int | None,
    typer.Option(metavar="N", help="Paths to draw.", show_default=f"{simulation.PATHS}", rich_help_panel=SCENARIOS),
]
_Seed = Annotated[int, typer.Option(metavar="K", help="The seed of the paths.", rich_help_panel=SCENARIOS)]
_History = Annotated[
    Path | None, typer.Option(metavar="FILE.csv", help="Follow these paths instead.", rich_help_panel=SCENARIOS)
]
_Only = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATTERN",
        help="Write only the costs and these names. Only * and ? are special. May be repeated.",
        rich_help_panel=arguments.OUTPUT,
    ),
]


@with_flags("maximize", "origin", "probabilities", "threads")
def simulate(
    instance: arguments.Instance,
    policy: _Policy,
    given: Given,
    paths: _Paths = None,
    seed: _Seed = 0,
    history: _History = None,
    output: Annotated[Path | None, arguments.output_file("Write each stage's values, cost and duals as CSV.")] = None,
    only: _Only = None,
    json: arguments.Json = False,
    quiet: arguments.Quiet = False,
) -> None:
    """Run the policy of a multistage problem on new paths, or on your own history."""
    with Display(quiet=quiet) as display:
        problem = read_problem(instance, ReadOptions.among(given))
        display.warn(*problem.warnings)
        check_outputs([output], [*problem.files, policy, *filter(None, [history])])
        found = simulation.simulate(
            Policy(problem, policy),
            paths=paths,
            seed=seed,
            history=history,
            only=only or (None if output else []),
            threads=given["threads"],
            on_event=display,
        )
        if output:
            found.write(output)
        display.close()
        facts = [("profit" if problem.maximize else "cost", simulation_text(found.to_dict()))]
        facts += [("written", str(output))] if output else []
        print(json_text(found.to_dict()) if json else "\n".join(aligned(facts)), flush=True)
    raise typer.Exit(EXIT_CODES["infeasible"] if found.infeasible_paths else 0)
