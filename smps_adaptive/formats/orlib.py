"""OR-Library's capacitated warehouse files, as facility location with random demand."""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.formats.assembly import plain_stage, random_rhs, without_zeros
from smps_adaptive.formats.numbers import NumberFile
from smps_adaptive.model.distribution import Distribution, LinearBlock, Variable
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats


def read_orlib_cap(path: Path) -> Problem:
    """Open facilities that can meet any demand, then serve demands that are uniform from 0 to the file's."""
    sites, clients = _read(NumberFile(path))
    (capacity, fixed_cost), demand = sites.T, clients[:, 0]
    # The file gives the cost of serving all of a customer's demand, and the model needs that of a unit.
    unit_cost = clients[:, 1:].T / np.where(demand > 0, demand, 1.0)
    facilities, customers = range(1, len(sites) + 1), range(1, len(clients) + 1)
    served = sparse.hstack([sparse.eye_array(len(customers))] * len(facilities))
    shipped = sparse.kron(sparse.eye_array(len(facilities)), np.ones((1, len(customers))))
    rows = {f"DEM{customer}": ("G", demand[customer - 1]) for customer in customers}
    rows |= {f"CAP{facility}": ("L", 0.0) for facility in facilities}
    flows = [f"Y{facility}_{customer}" for facility in facilities for customer in customers]
    opened, total = [f"OPEN{facility}" for facility in facilities], {"TOTAL": ("G", demand.sum())}
    blocks = (
        LinearBlock(np.array([entry]), np.zeros(1), np.ones((1, 1)), (Variable("UNIFORM", 0.0, most),))
        for entry, most in enumerate(demand.tolist())
    )
    technology = sparse.vstack([csr_array((len(customers), len(facilities))), sparse.diags_array(-capacity)])
    return Problem(
        first=plain_stage(opened, fixed_cost, total, csr_array(capacity[None]), upper=1.0, integer=True),
        second=plain_stage(flows, unit_cost, rows, sparse.vstack([served, shipped])),
        technology=without_zeros(technology),
        entries=random_rhs(np.arange(len(customers))),
        distribution=Distribution(tuple(blocks)),
        name=path.stem,
        objective_name="COST",
        files=(path,),
    )


def _read(file: NumberFile) -> tuple[Floats, Floats]:
    """A row for each facility (capacity, fixed cost) and for each customer (demand, a cost for each facility)."""
    counts = file.take("the numbers of facilities and customers", 2)
    facilities, customers = (file.whole(count, "each count") for count in counts)
    if file.peek()[:1] == ["capacity"]:
        raise file.source.error(file.line + 1, "replace the word 'capacity' on each facility's line by a number")
    sites, clients = [], []
    for facility in range(1, facilities + 1):
        sites.append([_amount(file, f"facility {facility}'s capacity"), *file.take(f"facility {facility}'s cost", 1)])
    for customer in range(1, customers + 1):
        demand = _amount(file, f"customer {customer}'s demand")
        clients.append([demand, *file.take(f"the end of customer {customer}'s costs", facilities)])
    file.finish("the last customer")
    return np.array(sites), np.array(clients)


def _amount(file: NumberFile, what: str) -> float:
    (value,) = file.take(what, 1)
    if value < 0:
        raise file.error(f"{what} is negative")
    return value
