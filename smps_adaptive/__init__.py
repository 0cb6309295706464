"""Stochastic programs of two or more stages, solved by Benders adaptive cuts.

The names in `__all__` are the public API. Modules below this one are private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.version import __version__ as __version__

if TYPE_CHECKING:
    from smps_adaptive.answers.frames import to_frame
    from smps_adaptive.answers.models import write_back
    from smps_adaptive.answers.network import optimize_network
    from smps_adaptive.engine.solving import solve
    from smps_adaptive.events import Activity, Iteration, Notice
    from smps_adaptive.formats.one_model.reading import from_extensive
    from smps_adaptive.formats.scenarios.reading import from_models
    from smps_adaptive.formats.stages.reading import from_stages
    from smps_adaptive.model.arrays import build_problem
    from smps_adaptive.model.problem import Problem
    from smps_adaptive.policy.deciding import Decision, Policy
    from smps_adaptive.policy.simulation import simulate
    from smps_adaptive.policy.tables import Simulation
    from smps_adaptive.quality.assessment import GapAssessment, assess
    from smps_adaptive.quality.decisions import Recourse, iter_recourse
    from smps_adaptive.quality.evaluation import Evaluation, evaluate
    from smps_adaptive.quality.frontier import frontier
    from smps_adaptive.quality.information import ValueOfInformation, value_of_information
    from smps_adaptive.quality.prices import Prices, ScenarioPrices, find_prices
    from smps_adaptive.result import Result
    from smps_adaptive.smps.reader import read_smps
    from smps_adaptive.smps.writing.triple import write_smps
    from smps_adaptive.solutions.feasibility import Violation
    from smps_adaptive.solutions.reading import read_solution
    from smps_adaptive.storage.recourse_file import write_recourse

__all__ = [
    "Activity",
    "Decision",
    "Evaluation",
    "GapAssessment",
    "InputError",
    "Iteration",
    "Notice",
    "Policy",
    "Prices",
    "Problem",
    "Recourse",
    "Result",
    "ScenarioPrices",
    "Simulation",
    "SolverError",
    "ValueOfInformation",
    "Violation",
    "assess",
    "build_problem",
    "evaluate",
    "find_prices",
    "from_extensive",
    "from_models",
    "from_stages",
    "frontier",
    "iter_recourse",
    "optimize_network",
    "read_smps",
    "read_solution",
    "simulate",
    "solve",
    "to_frame",
    "value_of_information",
    "write_back",
    "write_recourse",
    "write_smps",
]

# Loaded on first use, so that the command can set up its process before numpy starts.
_HOMES = {
    "Activity": "events",
    "Decision": "policy.deciding",
    "Evaluation": "quality.evaluation",
    "GapAssessment": "quality.assessment",
    "Iteration": "events",
    "Notice": "events",
    "Policy": "policy.deciding",
    "Prices": "quality.prices",
    "Problem": "model.problem",
    "Recourse": "quality.decisions",
    "Result": "result",
    "ScenarioPrices": "quality.prices",
    "Simulation": "policy.tables",
    "ValueOfInformation": "quality.information",
    "Violation": "solutions.feasibility",
    "assess": "quality.assessment",
    "build_problem": "model.arrays",
    "evaluate": "quality.evaluation",
    "find_prices": "quality.prices",
    "from_extensive": "formats.one_model.reading",
    "from_models": "formats.scenarios.reading",
    "from_stages": "formats.stages.reading",
    "frontier": "quality.frontier",
    "iter_recourse": "quality.decisions",
    "optimize_network": "answers.network",
    "read_smps": "smps.reader",
    "read_solution": "solutions.reading",
    "simulate": "policy.simulation",
    "solve": "engine.solving",
    "to_frame": "answers.frames",
    "value_of_information": "quality.information",
    "write_back": "answers.models",
    "write_recourse": "storage.recourse_file",
    "write_smps": "smps.writing.triple",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
