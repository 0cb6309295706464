"""The options of a solve, each declared once.

The commands' flags, a manifest's columns and a report's grouping all follow from these declarations. The fields'
names and order are those of `options` in logs and batch folders.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from smps_adaptive.errors import InputError
from smps_adaptive.model.risk import Risk

METHODS = ("adaptive", "adaptive-single", "multi", "single", "gapm", "de")
ALL_METHODS = (*METHODS, "sddp")  # With that for more than two stages alone.
SOLVERS = ("highs", "gurobi")
ORIGINS = ("smps", "scenarios", "extensive", "csv", "canad", "orlib-cap", "msplib")
GAP, INTEGER_GAP, SAMPLED_GAP = 1e-6, 1e-4, 1e-2
_MOST_THREADS = 1024

# The groups are the headings in --help. The first two change the problem, and the last only how it is solved.
MODEL, SCENARIOS, SOLVING = "Model", "Scenarios", "Solving"


class Declaration(NamedTuple):
    """`default_text` is what --help calls a default of None. `limits` are the least and the most that is allowed."""

    name: str
    type: Any
    default: Any
    group: str
    help: str
    metavar: str | None = None
    default_text: str | None = None
    choices: tuple[str, ...] = ()
    limits: tuple[float, float] | None = None

    def check(self, value: Any) -> None:
        if self.choices and value not in (*self.choices, self.default):
            raise InputError(f"{flag(self.name)} is one of {', '.join(self.choices)}, not {value!r}")
        if self.limits and value is not None:
            least, most = self.limits
            if not least <= value <= most:
                allowed = f"at least {least}" if most == math.inf else f"from {least} to {most}"
                raise InputError(f"{flag(self.name)} must be {allowed}, but is {value:g}")


def flag(name: str) -> str:
    """`from` cannot be a name in Python."""
    return "--from" if name == "origin" else f"--{name.replace('_', '-')}"


def _option(default: Any, group: str, text: str, **details: Any) -> Any:
    """A field that holds the rest of its `Declaration`."""
    return field(default=default, metadata={"group": group, "help": text, **details})


class _Declared:
    """The base of a dataclass whose fields are options."""

    def __post_init__(self: Any) -> None:
        for option in fields(self):
            DECLARATIONS[option.name].check(getattr(self, option.name))

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From those of `values` that are its options. The rest of its options take their defaults."""
        names = {option.name for option in fields(cls)}  # type: ignore[arg-type]
        return cls(**{name: value for name, value in values.items() if name in names})


@dataclass(frozen=True, kw_only=True)
class ReadOptions(_Declared):
    """How a model is read."""

    maximize: bool = _option(False, MODEL, "Maximise, though the core does not say so.")
    first_stage: tuple[str, ...] = _option(
        (),
        MODEL,
        "The first stage's columns, in place of a time file. Only * and ? are special. May be repeated.",
        metavar="PATTERN",
    )
    origin: str = _option(
        "smps",
        MODEL,
        "The input: smps; scenarios (a folder or files, with a whole MPS or LP model each); extensive (one MPS or LP "
        "model of all scenarios); csv (CORE TIME SCENARIOS.csv); canad (NETWORK.dow SCENARIOS); orlib-cap (FILE); or "
        "msplib (PROBLEM.json LATTICE.json).",
        metavar="FORMAT",
        choices=ORIGINS,
    )
    probabilities: str | None = _option(
        None,
        MODEL,
        "The scenarios' probabilities: by file name with --from scenarios, and by label with --from extensive.",
        metavar="FILE.csv",
        default_text="equal",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.probabilities is not None and self.origin not in ("scenarios", "extensive"):
            raise InputError("--probabilities needs --from scenarios or --from extensive")


@dataclass(frozen=True, kw_only=True)
class Options(_Declared):
    """The options of `solve`.

    `choose_scenarios` checks those of the sample and `Risk` those of the CVaR, as files are written with them too.
    """

    method: str | None = _option(
        None,
        SOLVING,
        f"One of {', '.join(METHODS)}; or sddp, to sample the paths of more than two stages.",
        metavar="NAME",
        default_text="adaptive or de, whichever is faster",
        choices=ALL_METHODS,
    )
    solver: str = _option("highs", SOLVING, "The LP and MIP solver.", metavar="|".join(SOLVERS), choices=SOLVERS)
    threads: int | None = _option(
        None, SOLVING, "Threads to use.", metavar="N", default_text="all cores", limits=(1, _MOST_THREADS)
    )
    sample: int | None = _option(
        None,
        SCENARIOS,
        "Draw N scenarios in place of listing all; with more than two stages, N outcomes a stage.",
        metavar="N",
    )
    seed: int = _option(0, SCENARIOS, "The seed of the sample, and of sampled paths.", metavar="K")
    sampling: str = _option("mc", SCENARIOS, "Monte Carlo or Latin hypercube sampling.", metavar="mc|lhs")
    gap: float | None = _option(
        None,
        SOLVING,
        "The relative gap to close.",
        metavar="G",
        default_text="1e-6; 1e-4 with integers; 0.01 with sampled paths",
        limits=(0, 1),
    )
    time_limit: float | None = _option(None, SOLVING, "Stop after this long.", metavar="SECONDS", limits=(0, math.inf))
    max_iterations: int | None = _option(
        None, SOLVING, "Stop after this many iterations.", metavar="N", limits=(1, math.inf)
    )
    plain: bool = _option(False, SOLVING, "Run the method as the paper states it, unaccelerated.")
    cvar: float | None = _option(
        None, MODEL, "Use the CVaR of the second-stage cost: at 0.9, the mean of the worst 10%.", metavar="LEVEL"
    )
    cvar_weight: float = _option(1.0, MODEL, "The weight of the CVaR; the rest is on the expectation.", metavar="W")
    relax_recourse: bool = _option(False, MODEL, "Treat second-stage integers as continuous.")
    ambiguity: float | None = _option(
        None,
        MODEL,
        "Plan for the worst probabilities within this total-variation distance of the given ones.",
        metavar="RADIUS",
        limits=(0, 1),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cvar is None and self.cvar_weight != 1:
            raise InputError("--cvar-weight needs --cvar LEVEL")
        if self.ambiguity and self.cvar_weight != 1:
            raise InputError("--ambiguity goes with the expectation or with a whole CVaR, so leave --cvar-weight out")
        _ = self.risk

    @property
    def method_name(self) -> str:
        """What logs and batch folders call the method that was asked for, which is `adaptive` if none was."""
        return self.method or METHODS[0]

    @property
    def risk(self) -> Risk | None:
        if self.ambiguity:
            return Risk(self.cvar or 0.0, radius=self.ambiguity)
        return None if self.cvar is None else Risk(self.cvar, self.cvar_weight)


# In the order in which messages and reports list them, with the model's last.
DECLARATIONS = {
    option.name: Declaration(option.name, option.type, option.default, **option.metadata)
    for option in sorted(fields(ReadOptions) + fields(Options), key=lambda option: option.metadata["group"] == MODEL)
}


def names_in(*groups: str) -> tuple[str, ...]:
    return tuple(name for name, declaration in DECLARATIONS.items() if declaration.group in groups)


MODEL_OPTIONS = names_in(SCENARIOS, MODEL)
