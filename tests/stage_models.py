"""Small models of one stage, for `from_stages`."""

import highspy
import numpy as np

from smps_adaptive import from_stages


def dams(inflows, price=60.0, *, whole=False):
    """Each dam serves a demand of 40, with gas that is dear beyond 15."""
    model = highspy.Highs()
    model.silent()
    for dam, inflow in enumerate(inflows):
        came, level = model.addVariable(0, 100, name=f"came[{dam}]"), model.addVariable(0, 100, name=f"level[{dam}]")
        hydro, dear = model.addVariable(name=f"hydro[{dam}]"), model.addVariable(obj=5 * price, name=f"dear[{dam}]")
        gas = (model.addIntegral if whole else model.addVariable)(0, 15, obj=price + dam, name=f"gas[{dam}]")
        model.addConstr(level + hydro - came <= inflow, name=f"water[{dam}]")
        model.addConstr(hydro + gas + dear >= 40, name=f"demand[{dam}]")
    return model


def reservoir_chain(outcomes=4, stages=6, *, is_independent=False, whole=False):
    rng = np.random.default_rng(1)
    models = [dams([25, 25])]
    models += [[dams(rng.uniform(5, 50, 2), whole=whole) for _ in range(outcomes)] for _ in range(1, stages)]
    transitions = None if is_independent else rng.dirichlet(np.ones(outcomes), outcomes)
    return from_stages(models, {"came": "level"}, initial={"came": 20}, transitions=transitions)
