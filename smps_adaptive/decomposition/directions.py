"""Whether the objective falls without end along some direction of x."""

from collections.abc import Callable

from smps_adaptive.decomposition.verdicts import Descent
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.reductions.recession import recession

_LEAST_DESCENT = 1e-7  # A solver's tolerance.
# A short step along a direction that only a big M closes is feasible within the tolerance, and a long one is not.
_REACHES = (1.0, 2.0**16)


def rule_out_descent(form: StandardForm, best_value: Callable[[StandardForm], float]) -> None:
    """Raise `Descent` if it does. `best_value` gives the objective of the best solution that it finds for a form."""
    if all(best_value(recession(form, reach).form) < -_LEAST_DESCENT * reach for reach in _REACHES):
        raise Descent
