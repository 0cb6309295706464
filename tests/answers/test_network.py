"""`optimize_network` against PyPSA's own `optimize`."""

import logging
from copy import deepcopy

import numpy as np
import pandas as pd
import pypsa
import pytest

from smps_adaptive import InputError, optimize_network

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
logging.getLogger("pypsa").setLevel(logging.ERROR)


def island(scenarios=(("2030", 0.7), ("1", 0.3)), *, extendable=True, **gas):
    """The scenarios' names also stand in the dates and in a link's name."""
    network, rng = pypsa.Network(), np.random.default_rng(0)
    network.set_snapshots(pd.date_range("2030-01-01", periods=6, freq="h"))
    network.snapshot_weightings[["objective", "generators"]] = 1460.0
    network.add("Carrier", ["AC", "gas"], co2_emissions=[0, 0.2])
    network.add("Bus", ["port", "hill", "tank"], carrier="AC")
    build = {"p_nom_extendable": extendable, "p_nom": 20 if extendable else 150}
    network.add("Load", "town", bus="port", p_set=rng.uniform(60, 120, 6))
    network.add("Generator", "wind", bus="hill", capital_cost=2e5, marginal_cost=0.1, p_max_pu=rng.random(6), **build)
    network.add("Generator", "gas", bus="port", carrier="gas", capital_cost=4e4, marginal_cost=60, **build | gas)
    network.add("Generator", "shed", bus="port", p_nom=1e3, marginal_cost=2000)
    network.add(
        "Line", "road", bus0="hill", bus1="port", x=0.1, r=0.01, s_nom=50, s_nom_extendable=extendable, capital_cost=1e4
    )
    network.add("Link", "in 1", bus0="hill", bus1="tank", efficiency=0.8, capital_cost=1e3, marginal_cost=0.2, **build)
    network.add("Link", "out", bus0="tank", bus1="port", efficiency=0.7, capital_cost=1e3, marginal_cost=0.3, **build)
    network.add("Store", "hydrogen", bus="tank", e_nom_extendable=extendable, capital_cost=500, e_cyclic=True)
    network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=2e4)
    if scenarios:
        network.set_scenarios(dict(scenarios))
        for name, _ in scenarios:
            network.generators_t.p_max_pu[name, "wind"] = rng.random(6)
            network.loads_t.p_set[name, "town"] = rng.uniform(60, 120, 6)
    return network


def risk_averse():
    network = island()
    network.set_risk_preference(alpha=0.8, omega=0.6)
    return network


def expected_cap(network, snapshots):
    gas, weights = network.model["Generator-p"].sel(name="gas"), network.scenario_weightings["weight"].to_xarray()
    network.model.add_constraints((gas.sel(snapshot=snapshots[:4]) * weights).sum() <= 10, name="expected gas")


CASES = {
    "risk and a row across scenarios": (risk_averse, {"extra_functionality": expected_cap}),
    "no scenarios": (
        lambda: island(()),
        {"assign_all_duals": True, "snapshots": pd.date_range("2030", periods=4, freq="h")},
    ),
    "modular": (lambda: island(p_nom_mod=7), {}),
    "committable": (lambda: island(extendable=False, p_nom=60, committable=True, p_min_pu=0.4), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_network_is_left_as_pypsa_leaves_it(case):
    build, options = CASES[case]
    ours = build()
    theirs = deepcopy(ours)
    assert theirs.optimize(log_to_console=False, solver_options={"mip_rel_gap": 1e-9}, **options)[1] == "optimal"
    if case == "committable":  # It has no prices, and those of an earlier solve must go.
        ours.buses_t.marginal_price[ours.buses.index[0]] = 7.0
    result = optimize_network(ours, gap=1e-9, threads=1, **options)
    assert (result.status, ours.objective) == ("optimal", pytest.approx(theirs.objective, rel=1e-8))
    tables = [lambda n: n.generators.p_nom_opt, lambda n: n.stores.e_nom_opt, lambda n: n.generators_t.p.sum()]
    if case not in ("modular", "committable"):
        tables += [lambda n: n.global_constraints.mu, lambda n: n.buses_t.marginal_price.filter(like="port")]
        tables += [lambda n: n.statistics()["Capital Expenditure"]]
    assert ours.buses_t.marginal_price.isna().all(axis=None) == (case == "committable")
    for table in tables:
        found, expected = table(ours), table(theirs)
        assert found.shape == expected.shape
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4, abs=1e-2, nan_ok=True)
    for name in ("lines_t", "links_t", "stores_t", "generators_t"):
        assert {key: frame.shape for key, frame in getattr(ours, name).items()} == {
            key: frame.shape for key, frame in getattr(theirs, name).items()
        }


@pytest.mark.parametrize("cause", ["infeasible", "quadratic", "PyPSA's own error"])
def test_without_a_solution_the_network_is_unchanged(cause):
    gas = {"quadratic": {"marginal_cost_quadratic": 0.1}, "infeasible": {"p_min_pu": 1, "p_nom_min": 500}}
    network = island(**gas.get(cause, {}))
    before = network.copy()
    if cause == "quadratic":
        with pytest.raises(InputError, match="objective is quadratic"):
            optimize_network(network)
    elif cause == "PyPSA's own error":
        with pytest.raises(NotImplementedError):
            optimize_network(network, assign_all_duals=True)
    else:
        assert optimize_network(network).status == "infeasible"
    assert network.equals(before, log_mode="strict") and not network.is_solved


@pytest.mark.parametrize(("options", "cause"), [({"cvar": 0.9}, "set_risk_preference"), ({"gapp": 1}, "take gapp")])
def test_options_that_do_not_apply_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        optimize_network(pypsa.Network(), **options)
    with pytest.raises(InputError, match="takes a pypsa"):
        optimize_network("network.nc")
