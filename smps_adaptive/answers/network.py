"""`optimize_network`: a PyPSA network, solved by decomposition. PyPSA builds the model and reads the solution."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from smps_adaptive.answers.solution import answer_of
from smps_adaptive.answers.unfolding import unfolded
from smps_adaptive.engine.solving import solve
from smps_adaptive.errors import InputError
from smps_adaptive.formats.one_model.from_network import network_problem
from smps_adaptive.quality.job import job_after
from smps_adaptive.result import Result

_REFUSED = {
    "sample": "every scenario needs a solution",
    "cvar": "use network.set_risk_preference",
    "cvar_weight": "use network.set_risk_preference",
    "solver_options": "use gap, time_limit and threads",
}


def optimize_network(
    network: Any,
    snapshots: Any = None,
    *,
    extra_functionality: Callable[[Any, Any], None] | None = None,
    assign_all_duals: bool = False,
    **options: Any,
) -> Result:
    """Solve a PyPSA network in place of `network.optimize()`, and leave the solution and the prices in it.

    The first stage is whatever PyPSA does not index by scenario, such as the capacities. A solve that ends without a
    solution, or in an error, leaves the network as it was. There is an example in docs/models.md.

    Args:
        network: A `pypsa.Network`, with or without scenarios and a risk preference.
        snapshots: The snapshots to solve for. By default all are used.
        extra_functionality: A function of the network and the snapshots that changes `network.model`, as in PyPSA.
        assign_all_duals: Whether the network gets every dual, and not only those that it has a place for.
        options: Keywords of `solve`, such as `gap`, `time_limit`, `threads` and `on_event`, and those with which
            `network.optimize` builds its model, such as `transmission_losses`. `solver_name` stands for `solver`.

    Returns:
        The `Result`. Look at its `status` first.

    Raises:
        InputError: An option is not valid, or the network's model has a part that is not linear.
        SolverError: The solver failed while finding the scenarios' values or the prices.
        KeyboardInterrupt: Ctrl-C was pressed after the solve itself.
    """
    if not any(kind.__module__.startswith("pypsa") and kind.__name__ == "Network" for kind in type(network).__mro__):
        raise InputError(f"optimize_network takes a pypsa.Network, and not a {type(network).__name__}")
    if not hasattr(network, "has_scenarios"):
        raise InputError(
            "PyPSA is too old; networks are solved from version 1.0 on, so run `pip install --upgrade pypsa`"
        )
    building, solving = _divided(network, options)
    with _restored_unless_kept(network) as keep:
        network._multi_invest = int(building.get("multi_investment_periods", False))  # Its check looks at this.
        network.consistency_check(strict=["unknown_buses"])
        network.optimize.create_model(snapshots, consistency_check=False, **building)
        if extra_functionality:  # Later versions of PyPSA give it the model's own index of the snapshots.
            chosen = network.snapshots if snapshots is None else snapshots
            extra_functionality(network, getattr(getattr(network.optimize, "_window", None), "model_index", chosen))
        problem, assign = network_problem(network)
        result = solve(problem, **solving)
        if result.objective is not None:
            assert problem.source
            answer = answer_of(job_after(problem, result, solving.get("on_event")), result, with_prices=True)
            assign(unfolded(problem.source, answer, maximize=problem.maximize))
            if answer.prices is None:
                _forget_prices(network)
            network.optimize.assign_solution()
            network.optimize.assign_duals(assign_all_duals)
            network.optimize.post_processing()
            keep()
    return result


def _forget_prices(network: Any) -> None:
    """Those of an earlier solve would look like this one's."""
    for component in network.components.values():
        for name, series in component.dynamic.items():
            if name == "marginal_price" or name.startswith("mu_"):
                series.iloc[:, :] = np.nan
    network.global_constraints["mu"] = np.nan


def _divided(network: Any, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for PyPSA's `create_model`, and those for `solve`."""
    building = dict(options.pop("model_kwargs", None) or {})
    solving: dict[str, Any] = {} if network.has_scenarios else {"method": "de"}
    theirs, ours = inspect.signature(network.optimize.create_model).parameters, inspect.signature(solve).parameters
    for name, value in options.items():
        name = "solver" if name == "solver_name" else name
        if name in _REFUSED and value:
            raise InputError(f"optimize_network does not take {name}: {_REFUSED[name]}")
        if name in ours or (name in theirs and name != "consistency_check"):
            (solving if name in ours else building)[name] = value
        elif name not in ("log_to_console", "solver_options"):  # We print nothing anyway.
            raise InputError(f"optimize_network does not take {name}, which is no keyword of solve or of create_model")
    return building, solving


@contextmanager
def _restored_unless_kept(network: Any) -> Iterator[Callable[[], None]]:
    """Building a model replaces the last one, and writes derived columns into the network's tables."""
    attributes, components, kept = dict(vars(network)), list(network.components.values()), list[bool]()
    tables = [(one.static.copy(), {name: series.copy() for name, series in one.dynamic.items()}) for one in components]
    try:
        yield lambda: kept.append(True)
    finally:
        if not kept:
            vars(network).clear()
            vars(network).update(attributes)
            for component, (static, dynamic) in zip(components, tables, strict=True):
                component.static = static
                component.dynamic.clear()
                component.dynamic.update(dynamic)
