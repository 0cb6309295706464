"""One scenario's whole model, whoever wrote it."""

from collections.abc import Callable
from dataclasses import dataclass

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats


class UnsuitableError(Exception):
    """Why a model cannot be a scenario. The caller knows which model it is."""


@dataclass(frozen=True, eq=False)
class ScenarioModel:
    """`program` has the model's own costs, also if it is to `maximize`.

    `first_stage`, `later_nodes` and `probability` are what the model says of itself, as those of mpi-sppy do. `respell`
    turns a name that the user typed into the one that the library keeps.
    """

    program: LinearProgram
    column_names: list[str]
    row_names: list[str]
    maximize: bool
    objective_name: str = "OBJ"
    first_stage: tuple[str, ...] | None = None
    later_nodes: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Between the root and the leaf: a name, and columns.
    probability: float | None = None
    respell: Callable[[str], str] = str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """For the columns and rows of a `ScenarioModel`. There may be no `duals` and `reduced_costs`."""

    is_optimal: bool
    objective: float
    values: Floats
    duals: Floats | None = None
    reduced_costs: Floats | None = None


def unsupported(what: str) -> UnsuitableError:
    return UnsuitableError(f"{what}, which is not supported: only linear and mixed-integer models")
