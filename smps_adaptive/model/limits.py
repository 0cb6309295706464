"""The sizes past which work is refused at once, and not an hour later by the operating system."""

import math

from smps_adaptive.errors import InputError
from smps_adaptive.machine import available_memory

MOST_LISTED_SCENARIOS = 100_000_000
MOST_SAMPLED_SCENARIOS = 2_000_000_000
MOST_EXTENSIVE_NONZEROS = 2_000_000_000  # Solvers index them with 32 bits.
MOST_ARCS = 10_000_000  # Of one period of a tree, where equal futures count once.
MOST_FILE_BYTES = 16 * 2**30

_ALWAYS_AVAILABLE = 2**27


def describe_count(count: int) -> str:
    """1,000,000 or 1.1e+47: counts of scenarios outgrow floats."""
    if count < 10**15:
        return f"{count:,}"
    exponent = int(math.log10(count))
    return f"{count / 10**exponent:.1f}e+{exponent}"


def counted(count: int, noun: str) -> str:
    return f"{describe_count(count)} {noun}{'s' * (count != 1)}"


def require_memory(needed: float, purpose: str, advice: str) -> None:
    """Refuse `purpose` if its estimated `needed` bytes are not available."""
    if needed > _ALWAYS_AVAILABLE and needed > (available := available_memory()):
        raise InputError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB is available; "
            f"{advice}"
        )
