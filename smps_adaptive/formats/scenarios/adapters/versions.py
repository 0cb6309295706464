"""The oldest version of each library whose models are read rightly."""

import re
from importlib import import_module

from smps_adaptive.formats.scenarios.model import UnsuitableError

OLDEST = {
    "pyomo": "6.8.0",  # Older ones have no `to_bounded_expression`.
    "pulp": "2.4",
    "gurobipy": "12.0.0",
    "highspy": "1.16.0",
    "linopy": "0.8.0",  # Older ones keep giving a model's old matrices after it was changed in place.
}


def require_recent(library: str) -> None:
    installed = _version_of(library)
    if (numbers := _numbers(installed)) and numbers < _numbers(OLDEST[library]):
        raise UnsuitableError(
            f"{library} {installed} is too old; its models are read from version {OLDEST[library]} on, so run "
            f"`pip install --upgrade {library}`"
        )


def _version_of(library: str) -> str:
    if library == "highspy":  # It has no `__version__`.
        module = import_module(library)
        return f"{module.HIGHS_VERSION_MAJOR}.{module.HIGHS_VERSION_MINOR}.{module.HIGHS_VERSION_PATCH}"
    return str(getattr(import_module("pyomo.version" if library == "pyomo" else library), "__version__", ""))


def _numbers(version: str) -> tuple[int, ...]:
    """Empty if it does not say, as a checkout may not."""
    found = re.match(r"(\d+)\.(\d+)(?:\.(\d+))?", version)
    return tuple(map(int, found.groups("0"))) if found else ()
