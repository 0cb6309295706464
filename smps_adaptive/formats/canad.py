"""Canad networks with scenario files, as the stochastic multicommodity flow problem (SMCF)."""

from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.formats.assembly import plain_stage, random_rhs, without_zeros
from smps_adaptive.formats.numbers import NumberFile
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.limits import require_memory
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.smps.stoch.outcomes import scale_probabilities
from smps_adaptive.smps.text.file_types import stem_of
from smps_adaptive.smps.text.source import is_number

_BYTES_A_NAME = 300


def read_canad(network_path: Path, scenarios_path: Path) -> Problem:
    """Install a fraction of each arc's capacity, then route every commodity's demand. The paths may be swapped."""
    network, scenarios = NumberFile(network_path), NumberFile(scenarios_path)
    if _opens_with_count(network) and not _opens_with_count(scenarios):
        network, scenarios = scenarios, network
    nodes, arcs, commodities = _read_network(network)
    probabilities, demands = _read_scenarios(scenarios, len(commodities))

    tails, heads = arcs[:, :2].T.astype(int) - 1
    unit_cost, capacity, fixed_cost = arcs[:, 2:].T
    each_arc, each_commodity = np.arange(len(arcs)), np.arange(len(commodities))
    leaving = (np.repeat([1.0, -1.0], len(arcs)), (np.append(tails, heads), np.tile(each_arc, 2)))
    incidence = csr_array(leaving, shape=(nodes, len(arcs)))
    # Columns go by commodity and then by arc. Rows are the arcs' capacities, then each commodity's nodes.
    shared = sparse.hstack([sparse.eye_array(len(arcs))] * len(commodities))
    recourse = sparse.vstack([shared, sparse.kron(sparse.eye_array(len(commodities)), incidence)])
    ends = (len(arcs) + nodes * each_commodity[:, None] + commodities[:, :2].astype(int) - 1).ravel()
    rows = {f"CAP{arc + 1}": ("L", 0.0) for arc in each_arc}
    rows |= {f"F{commodity + 1}_{node + 1}": ("E", 0.0) for commodity in each_commodity for node in range(nodes)}
    flows = [f"Y{arc + 1}_{commodity + 1}" for commodity in each_commodity for arc in each_arc]
    second = plain_stage(flows, np.tile(unit_cost, len(commodities)), rows, recourse)
    second.rhs[ends] = np.kron(commodities[:, 2], [1.0, -1.0])
    block = DiscreteBlock(np.arange(len(ends)), np.kron(demands, [1.0, -1.0]) + 0.0, probabilities)
    return Problem(
        first=plain_stage([f"X{arc + 1}" for arc in each_arc], fixed_cost, {}, csr_array((0, len(arcs))), upper=1.0),
        second=second,
        technology=without_zeros(csr_array((-capacity, (each_arc, each_arc)), shape=(len(rows), len(arcs)))),
        entries=random_rhs(ends),
        distribution=Distribution((block,)),
        name=stem_of(network.source.path).removesuffix(".dow"),
        objective_name="COST",
        files=(network.source.path, scenarios.source.path),
        warnings=tuple(scenarios.source.warnings),
    )


def _opens_with_count(file: NumberFile) -> bool:
    return len(file.peek()) == 1 and is_number(file.peek()[0])


def _read_network(file: NumberFile) -> tuple[int, Floats, Floats]:
    if not (len(file.peek()) == 3 and all(map(is_number, file.peek()))):
        file.skip_line()  # The title.
    counts = file.take_line("the numbers of nodes, arcs and commodities", 3)
    nodes, arc_count, commodity_count = (file.whole(count, "each count") for count in counts)
    arcs = [
        _link(file, nodes, f"arc {arc + 1}: from, to, unit cost, capacity, fixed cost and two more numbers", 7, 5)[:5]
        for arc in range(arc_count)
    ]
    commodities = [
        _link(file, nodes, f"commodity {commodity + 1}: origin, destination and demand", 3)
        for commodity in range(commodity_count)
    ]
    file.finish("the last commodity")
    purpose = f"a network of {nodes:,} nodes, {arc_count:,} arcs and {commodity_count:,} commodities"
    require_memory(_BYTES_A_NAME * (nodes + arc_count) * commodity_count, purpose, f"check {file.source.path}")
    return nodes, np.array(arcs), np.array(commodities)


def _link(file: NumberFile, nodes: int, what: str, *counts: int) -> list[float]:
    values = file.take_line(what, *counts)
    if file.whole(values[0], "a node", nodes) == file.whole(values[1], "a node", nodes):
        raise file.error("the two nodes are the same")
    return values


def _read_scenarios(file: NumberFile, commodities: int) -> tuple[Floats, Floats]:
    count = file.whole(file.take_line("the number of scenarios", 1)[0], "the number of scenarios")
    rows, lines = [], []
    for scenario in range(count):
        what = f"scenario {scenario + 1}: a probability and a demand for each of the network's commodities"
        rows.append(file.take_line(what, 1 + commodities))
        lines.append(file.line)
    file.finish(f"scenario {count}")
    table = np.array(rows)
    if (negative := np.flatnonzero((table[:, 1:] < 0).any(axis=1))).size:
        message = "a negative demand flows from its destination to its origin"
        file.source.warn("negative", lines[negative[0]], message, len(negative))
    probabilities = scale_probabilities(file.source, table[:, 0].copy(), np.array(lines), "the scenarios")
    return probabilities[probabilities > 0], table[probabilities > 0, 1:]
