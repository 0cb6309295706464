"""`smps-benders convert`."""

import os
import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from smps_adaptive.cli import arguments
from smps_adaptive.cli.flags import Given, with_flags
from smps_adaptive.errors import InputError
from smps_adaptive.files import check_outputs
from smps_adaptive.options import Options, ReadOptions
from smps_adaptive.safe_text import printable


class Target(StrEnum):
    SMPS = "smps"
    MPS = "mps"
    LP = "lp"


class Sampling(StrEnum):
    MC = "mc"
    LHS = "lhs"


@with_flags("origin", "first_stage", "probabilities")
def convert(
    paths: Annotated[list[Path], typer.Argument(metavar="INPUT", help=arguments.INSTANCE_HELP, readable=False)],
    to: Annotated[Target, Option("--to", help="smps keeps the stages; mps and lp hold the extensive form.")],
    output: Annotated[Path, Option("--output", metavar="PATH", help="The file to write or, for smps, the stem.")],
    sample: Annotated[int | None, Option(metavar="N", help="Write the N scenarios that solve would draw.")] = None,
    seed: Annotated[int, Option(metavar="K", help="The seed of the sample.")] = Options.seed,
    sampling: Annotated[Sampling, Option(help="Monte Carlo or Latin hypercube.")] = Sampling.MC,
    *,
    given: Given,
    maximize: Annotated[bool, Option("--maximize", help="Maximise, whatever the input says.")] = False,
    cvar: Annotated[float | None, Option(metavar="LEVEL", help="mps, lp: the second stage's CVaR at LEVEL.")] = None,
    cvar_weight: Annotated[
        float | None, Option(metavar="W", help="mps, lp: W times the CVaR (default 1) and 1 - W times the mean.")
    ] = None,
    relax_recourse: Annotated[
        bool, Option("--relax-recourse", help="mps, lp: make second-stage integers continuous.")
    ] = False,
) -> None:
    """Write a problem as clean SMPS, or its extensive form as MPS or LP."""
    from smps_adaptive.formats.extensive import write_extensive
    from smps_adaptive.formats.origins import read_problem
    from smps_adaptive.model.distribution import Distribution
    from smps_adaptive.model.outcomes import with_finite_stages
    from smps_adaptive.model.own_costs import as_solved
    from smps_adaptive.model.risk import Risk
    from smps_adaptive.model.scenarios import choose_scenarios
    from smps_adaptive.model.source import require_separate_scenarios
    from smps_adaptive.multistage.extensive import named_tree
    from smps_adaptive.reductions.chain import standard_form
    from smps_adaptive.smps.writing.triple import smps_paths, write_smps

    if cvar is None and cvar_weight is not None:
        raise InputError("--cvar-weight needs --cvar LEVEL")
    if to == Target.SMPS and (cvar is not None or relax_recourse):
        option = "--relax-recourse" if cvar is None else "--cvar"
        raise InputError(f"{option} does not go with --to smps; use --to mps or --to lp, or give {option} to `solve`")
    risk = None if cvar is None else Risk(cvar, 1.0 if cvar_weight is None else cvar_weight)
    outputs = smps_paths(output) if to == Target.SMPS else (output,)
    check_outputs(outputs, [path for path in paths if os.path.isfile(path)])
    problem = read_problem(paths, ReadOptions(maximize=maximize, **given))
    check_outputs(outputs, problem.files)
    if sample:
        require_separate_scenarios(problem.source, "a sample")
    doubts = (
        [f"the files are good for the expected cost alone: {problem.source.doubt}"]
        if problem.source and problem.source.doubt
        else []
    )
    for warning in [*problem.warnings, *doubts]:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    if to == Target.SMPS:
        write_smps(problem, output, sample=sample, seed=seed, sampling=sampling.value)
    else:
        problem = with_finite_stages(as_solved(problem, risk), sample, seed, sampling.value)
        form = standard_form(replace(problem, tree=None), risk, relax_recourse=relax_recourse)
        if problem.tree:
            form, scenarios = named_tree(form, problem.distribution, problem.tree), choose_scenarios(Distribution())
        else:
            scenarios = choose_scenarios(problem.distribution, sample, seed, sampling.value)
        write_extensive(problem, form, scenarios, output, "lp" if to == Target.LP else "mps")
    print(f"wrote {printable(', '.join(map(str, outputs)))}", file=sys.stderr)
