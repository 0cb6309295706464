"""Families at the edges: big Ms beside small demands and large penalties, integers in the millions, large scenarios."""

from itertools import combinations

import numpy as np

from structured import families
from structured.model import COUNT, FLOW, SIZE, BigM


def _big_m(traits):
    return 10.0 ** traits.rng.integers(5, 10)


def _any_demand(traits):
    """From 0.01 up, and 0 in some scenarios."""
    size = 10.0 ** traits.rng.integers(-2, 3)
    return size * traits.rng.integers(0, 10, len(traits.shock)) * np.ceil(traits.shock)


def _shortage(model, traits):
    return traits.shortage(model, 10.0 ** traits.rng.integers(2, 7))


def switched_supply(model, traits, draw_m=_big_m):
    """Suppliers that a binary opens or shuts, in either stage. Yields and subsidies keep most Ms from being lowered."""
    rng, model.enumerated, model.maximize = traits.rng, True, bool(traits.rng.random() < 0.3)
    customers = [[] for _ in range(traits.size(2, 5))]
    for number in range(traits.size(2, 6)):
        big, is_shut = draw_m(traits), rng.random() < 0.15
        switch = model.switch(1, float(rng.integers(100, 900)) * (-1 if is_shut else 1))
        made, sent = model.column(2, FLOW, float(rng.integers(-3, 4))), []
        for terms in customers:
            if number == 0 or rng.random() < 0.7:
                sent.append((model.column(2, FLOW, float(rng.integers(4, 21))), -1.0))
                terms.append((sent[-1][0], 1.0))
        model.row(FLOW, [(made, float(rng.choice([1, 1, 0.9]))), *sent], "=")
        switched, kind = made, rng.choice(["output", "size", "both", "unswitched"], p=[0.35, 0.25, 0.25, 0.15])
        if kind != "output":
            size = model.column(1, SIZE, float(rng.integers(1, 4)))
            model.row(FLOW, [(made, 1.0), (size, -1.0)], "<=")
            switched = size if kind == "size" else made
        if kind != "unswitched":
            model.row(switched.unit, [(switched, 1.0), (switch, big if is_shut else -big)], "<=", big * is_shut)
    for terms in customers:
        model.row(FLOW, terms + _shortage(model, traits), "=", _any_demand(traits))


def dear_shortage(model, traits):
    """The same with true capacities in place of big Ms. The penalties alone then make the cuts steep."""
    switched_supply(model, traits, lambda traits: 10.0 ** traits.rng.integers(1, 5))


def line_expansion(model, traits):
    """A power line that is built carries flow either way, and ties the angles at its ends: two big Ms each."""
    rng, buses, model.enumerated = traits.rng, traits.size(3, 4), True
    angles = [
        model.column(2, FLOW, lower=-np.inf if bus else 0.0, upper=np.inf if bus else 0.0) for bus in range(buses)
    ]
    balances = [[] for _ in angles]
    for line in range(traits.size(3, 5)):
        ends = (line, (line + 1) % buses) if line < buses else rng.choice(buses, 2, replace=False)
        built, flow, big = model.switch(1, rng.uniform(50, 900)), model.column(2, FLOW, lower=-np.inf), _big_m(traits)
        room, susceptance = rng.choice([big, rng.uniform(50, 900)]), rng.uniform(0.5, 4)
        law = [(flow, 1.0), (angles[ends[0]], -susceptance), (angles[ends[1]], susceptance)]
        for sign, end in zip((-1.0, 1.0), ends, strict=True):
            model.row(FLOW, [(flow, sign), (built, -room)], "<=")
            model.row(FLOW, [*((column, sign * value) for column, value in law), (built, big)], "<=", big)
            balances[end].append((flow, sign))
    for bus, terms in enumerate(balances):
        if bus == 0 or rng.random() < 0.4:
            terms.append((model.column(2, FLOW, rng.uniform(1, 30)), 1.0))
            model.row(FLOW, [terms[-1], (model.column(1, SIZE, rng.uniform(1, 9)), -1.0)], "<=")
        model.row(FLOW, terms + _shortage(model, traits), "=", _any_demand(traits))


def set_ups(model, traits):
    """Lot sizing with scrap and sales. The set-ups are binaries or counts, and in small models may wait for demand."""
    rng, stock, model.enumerated = traits.rng, [], True
    demands = [_any_demand(traits) for _ in range(traits.size(2, 5))]
    for period, demand in enumerate(demands):
        big, waits = _big_m(traits), len(traits.shock) <= 3 and period > 0 and rng.random() < 0.5
        made = model.column(2 if waits or rng.random() < 0.6 else 1, SIZE, rng.uniform(2, 5))
        most = float(rng.choice([1, 1, 1, 2]))
        set_up = model.column(2 if waits else 1, COUNT, rng.uniform(100, 900), upper=most, integer=True)
        enough = min(big, 1 + 2 * sum(later.max() for later in demands[period:]))
        model.row(SIZE, [(made, 1.0), (set_up, BigM(-enough, big / enough) if waits else -big)], "<=")
        kept, sold = model.column(2, FLOW, rng.uniform(0.3, 2)), model.column(2, FLOW, -rng.uniform(0, 1.5))
        terms = [*stock, (made, 0.95), (kept, -1.0), (sold, -1.0), *_shortage(model, traits)]
        model.row(FLOW, terms, "=", demand)
        stock = [(kept, 0.9)]


def job_order(model, traits):
    """Jobs that are taken on share a machine. Three big Ms free each row that says which of two goes first."""
    rng, big, model.enumerated, model.needs_every_digit = traits.rng, _big_m(traits), True, True
    stage, jobs = int(rng.choice([1, 2])), range(traits.size(2, 3))
    taken = [model.switch(1, rng.uniform(-90, 10)) for _ in jobs]
    starts = [model.column(stage, SIZE, rng.uniform(0.1, 2)) for _ in jobs]
    # In 64ths, so that a big M less a length is exact.
    lengths = [np.round(64 * traits.around(rng.uniform(1, 9)) * traits.shock) / 64 for _ in jobs]
    for start, length in zip(starts, lengths, strict=True):
        late = model.column(2, SIZE, 10.0 ** rng.integers(0, 5), upper=np.inf if traits.complete else 9.0)
        model.row(SIZE, [(start, 1.0), (late, -1.0)], "<=", rng.uniform(3, 15) - length)
    for one, other in combinations(jobs, 2):
        is_first, both = model.switch(1, rng.uniform(0, 1)), [(taken[one], big), (taken[other], big)]
        for job, after, sign, most in ((one, other, 1, 3 * big), (other, one, -1, 2 * big)):
            length = lengths[job].max() if stage == 1 else lengths[job]
            model.row(
                SIZE, [(starts[job], 1.0), (starts[after], -1.0), (is_first, sign * big), *both], "<=", most - length
            )
    model.row(COUNT, [(job, 1.0) for job in taken], ">=", len(jobs) - 1)


def bulk_orders(model, traits):
    """Pieces by the million are ordered ahead, and a shortfall is made up in whole lots."""
    rng, size = traits.rng, 10 ** traits.rng.uniform(6, 8)
    orders = [
        model.column(1, COUNT, rng.uniform(1, 4), upper=rng.choice([np.inf, np.round(8 * size)]), integer=True)
        for _ in range(traits.size(1, 2))
    ]
    for _ in range(traits.size(1, 2)):
        lot, need = np.round(size * rng.uniform(0.05, 0.5), -4), np.round(traits.around(3 * size, 0.2) * traits.shock)
        taken = [(order, float(rng.choice([1, 1, 2, 0.75, rng.uniform(0.5, 2)]))) for order in orders]
        lots = model.column(2, COUNT, lot * rng.uniform(2, 7), upper=np.inf if traits.complete else 3, integer=True)
        model.row(COUNT, [*taken, (lots, lot)], ">=", need)
    if traits.integers:  # Whole sheds hold what was ordered, so the cost has steps on both sides.
        sheds = model.column(2, COUNT, 0.1 * size * rng.uniform(0.5, 2), integer=True)
        model.row(COUNT, [(orders[0], 1.0), (sheds, -np.round(0.3 * size))], "<=", np.round(traits.around(size)))


def hourly_dispatch(model, traits):
    """Enough hours and lines for level steps, probing and the sparse kernel; and, if long, for the rough start."""
    rng = traits.rng
    plants, (hours, lines) = 10, (210, 4) if rng.random() < 0.3 else (60, 16)
    sizes = [model.column(1, SIZE, rng.uniform(20, 120)) for _ in range(plants)]
    fuel, shares, lost_load = rng.uniform(0, 60, plants), rng.uniform(0.1, 1, (lines, plants)), traits.penalty(40)
    stored = model.column(2, FLOW, upper=0.0)
    for _ in range(hours):
        outputs = [model.column(2, FLOW, 4 * price / hours) for price in fuel]
        for plant, (output, size) in enumerate(zip(outputs, sizes, strict=True)):
            model.row(FLOW, [(output, 1.0), (size, -(traits.around(0.5, 0.9) if plant < 4 else 0.9))], "<=")
        for share in shares:
            model.row(FLOW, zip(outputs, share, strict=True), "<=", share.mean() * rng.uniform(190, 600))
        kept = model.column(2, FLOW, upper=40.0)
        terms = [*((output, 1.0) for output in outputs), (stored, 0.9), (kept, -1.0)]
        model.row(FLOW, terms + traits.shortage(model, lost_load / hours), "=", traits.demand(50, 120))
        stored = kept


BIG_M = (switched_supply, line_expansion, set_ups, job_order)
_SCENARIOS = dict.fromkeys((*BIG_M, dear_shortage), (1, 2, 3, 3, 6, 12, 50))
_SCENARIOS |= {bulk_orders: (1, 2, 3, 6), hourly_dispatch: (8, 10, 12)}
FAMILIES = tuple(_SCENARIOS)


def draw(seed, family):
    return families.draw(seed, family, _SCENARIOS[family])
