"""Eleven families of models, each in tidy units."""

from dataclasses import dataclass

import numpy as np

from structured.model import COUNT, FLOW, MONEY, SIZE, BigM, Model


@dataclass
class Traits:
    """What a family is asked for. `shock` is 1, but for the rare scenarios."""

    rng: np.random.Generator
    integers: bool
    complete: bool
    shock: np.ndarray

    @property
    def many(self):
        return len(self.shock) > 100

    def size(self, least, most):
        """Many scenarios go with the least size, so that the extensive form stays quick."""
        return least if self.many else int(self.rng.integers(least, most + 1))

    def around(self, mean, spread=0.3):
        return mean * self.rng.uniform(1 - spread, 1 + spread, len(self.shock))

    def demand(self, least, most):
        return np.round(self.around(self.rng.uniform(least, most)) * self.shock, 2)

    def penalty(self, usual_cost):
        return usual_cost * 10 ** self.rng.uniform(0.7, 3.5)

    def shortage(self, model, cost):
        """A term that makes the recourse complete, if it is to be."""
        return [(model.column(2, FLOW, cost), 1.0)] if self.complete else []

    def big(self, tight):
        return BigM(tight, float(self.rng.choice([1, 10, 1e3, 1e4])))


def capacity_expansion(model, traits):
    rng, plants, periods = traits.rng, traits.size(3, 6), traits.size(2, 5)
    lost_load, built, spent = traits.penalty(40), [], []
    for plant in range(plants):
        price, block = rng.uniform(20, 120), rng.choice([20.0, 50.0]) if traits.integers and plant != 1 else 0
        most = rng.choice([np.inf, 20.0])
        column = (
            model.column(1, COUNT, price * block, upper=most, integer=True) if block else model.column(1, SIZE, price)
        )
        built.append((column, block or 1.0, rng.uniform(0, 60) * (plant > 0)))
        spent.append((column, column.cost))
    if rng.random() < 0.5:
        model.row(MONEY, spent, "<=", rng.uniform(4e3, 6e4))
    for _ in range(periods):
        hours, supply = rng.uniform(0.2, 2), []
        for plant, (column, block, fuel) in enumerate(built):
            output = model.column(2, FLOW, hours * fuel)
            available = traits.around(0.4, 1.0) if plant == 0 else rng.uniform(0.8, 1)
            model.row(FLOW, [(output, 1.0), (column, -block * available)], "<=")
            supply.append((output, 1.0))
        model.row(FLOW, supply + traits.shortage(model, hours * lost_load), "=", traits.demand(50, 200))


def network_design(model, traits):
    rng, nodes, commodities = traits.rng, traits.size(3, 6), traits.size(1, 3)
    arcs = {(node, (node + 1) % nodes) for node in range(nodes)}
    arcs = sorted(arcs | {tuple(rng.choice(nodes, 2, replace=False)) for _ in range(nodes)})
    demands, lengths = [traits.demand(10, 60) for _ in range(commodities)], rng.uniform(1, 10, len(arcs))
    flows = [[model.column(2, FLOW, length) for length in lengths] for _ in demands]
    total, uncapacitated = sum(demands).max(), traits.integers and rng.random() < 0.4
    for arc in range(len(arcs)):
        opened = model.switch(1, rng.uniform(50, 400), traits.integers)
        room = traits.big(-total) if uncapacitated else -rng.uniform(0.4, 1.5) * total
        model.row(FLOW, [*((flow[arc], 1.0) for flow in flows), (opened, room)], "<=")
    for flow, demand in zip(flows, demands, strict=True):
        source, sink = rng.choice(nodes, 2, replace=False)
        unserved = traits.shortage(model, traits.penalty(10))
        for node in range(nodes):
            side = float(node == source) - float(node == sink)
            terms = [(flow[arc], float(tail == node) - float(head == node)) for arc, (tail, head) in enumerate(arcs)]
            model.row(FLOW, terms + [(column, side) for column, _ in unserved], "=", side * demand)


def lot_sizing(model, traits):
    rng, periods = traits.rng, traits.size(3, 8)
    demands, stage = [traits.demand(20, 120) for _ in range(periods)], int(rng.choice([1, 2, 2]))
    tight, late, stock = sum(demand.max() for demand in demands), traits.penalty(3), []
    most = traits.big(-tight) if traits.integers else -tight
    for demand in demands:
        set_up, made = (
            model.switch(1, rng.uniform(100, 900), traits.integers),
            model.column(stage, SIZE, rng.uniform(1, 5)),
        )
        model.row(SIZE, [(made, 1.0), (set_up, most)], "<=")
        kept = model.column(2, FLOW, rng.uniform(0.3, 2))
        model.row(FLOW, [*stock, (made, 1.0), (kept, -1.0), *traits.shortage(model, late)], "=", demand)
        stock = [(kept, 1.0)]


def unit_commitment(model, traits):
    rng, units, hours = traits.rng, traits.size(2, 4), traits.size(2, 4)
    supply, shed = [[] for _ in range(hours)], traits.penalty(30)
    for _ in range(units):
        most, fuel, before = rng.uniform(240, 480) / units, rng.uniform(10, 50), None
        for hour in range(hours):
            running = model.switch(1, rng.uniform(50, 300), traits.integers)
            started, output = model.switch(1, rng.uniform(100, 800), False), model.column(2, FLOW, fuel)
            model.row(COUNT, [(started, 1.0), (running, -1.0), *([(before[0], 1.0)] if before else [])], ">=")
            model.row(FLOW, [(output, 1.0), (running, -most)], "<=")
            model.row(FLOW, [(output, 1.0), (running, -0.2 * most)], ">=")
            if before:
                model.row(FLOW, [(output, 1.0), (before[1], -1.0)], "<=", 0.7 * most)
            before = running, output
            supply[hour].append((output, 1.0))
    peakers = traits.integers and len(traits.shock) <= 6 and rng.random() < 0.6
    for terms in supply:
        terms.append((model.column(2, FLOW, 5.0, upper=np.inf if traits.complete else 40.0), -1.0))
        if peakers:
            terms.append((model.switch(2, rng.uniform(1500, 3000)), 25.0))
        model.row(FLOW, terms + traits.shortage(model, shed), "=", traits.demand(60, 160))


def long_short_portfolio(model, traits):
    """Where short sales have no limit, a few scenarios leave an arbitrage, and the problem is unbounded."""
    rng, assets, count = traits.rng, int(traits.rng.integers(4, 13)), len(traits.shock)
    market, limit = rng.normal(0, 0.03, count), rng.choice([np.inf, np.inf, 2.0]) if model.risk else 1.5
    held, gains = [], []
    for asset in range(assets):
        held.append(model.column(1, SIZE, lower=-limit, upper=limit))
        returns = rng.uniform(0, 0.012) + rng.uniform(0.5, 1.5) * market + rng.normal(0, 0.03, count)
        gains.append((held[-1], np.round(returns * traits.shock, 5)))
        if traits.integers and asset < 3:
            model.row(SIZE, [(held[-1], 1.0), (model.switch(1, 2e-4), -2.0)], "<=")
    model.row(SIZE, [(column, 1.0) for column in held], "=", 1.0)
    loss = model.column(2, MONEY, 1.0, lower=-np.inf, upper=np.inf if traits.complete else 0.15)
    model.row(MONEY, [(loss, 1.0), *gains], ">=")


def farming(model, traits):
    rng, crops, model.maximize = traits.rng, traits.size(2, 5), True
    fields, weather = [], rng.integers(3, size=len(traits.shock))
    for _ in range(crops):
        acres, price = 10.0 if traits.integers else 1.0, rng.uniform(30, 180)
        planted = model.column(
            1, COUNT if traits.integers else SIZE, acres * rng.uniform(100, 260), integer=traits.integers
        )
        harvest = traits.around(rng.uniform(300, 600) / price) / traits.shock
        sold = model.column(2, FLOW, -price * rng.uniform(0.8, 1.2, 3)[weather], upper=rng.uniform(300, 3000))
        dumped, spoiled = model.column(2, FLOW, -0.2 * price), rng.uniform(1, 1.2, 3)[weather]
        terms = [(planted, acres * harvest), (sold, -spoiled), (dumped, -1.0), *traits.shortage(model, 1.6 * price)]
        model.row(FLOW, terms, ">=", rng.uniform(50, 240))
        fields.append((planted, acres))
    model.row(SIZE, fields, "<=", 500.0)


def server_location(model, traits):
    rng, sites, clients = traits.rng, traits.size(2, 4), traits.size(2, 6)
    whole = traits.integers and len(traits.shock) <= 12
    loads = rng.integers(5, 25, (sites, clients)) * 1.0
    servers = [model.switch(1, rng.uniform(30, 80), traits.integers) for _ in range(sites)]
    served = [[model.switch(2, -load, whole) for load in site] for site in loads]
    model.row(COUNT, [(server, 1.0) for server in servers], "<=", sites - (sites > 2))
    for server, assigned, load in zip(servers, served, loads, strict=True):
        overflow = traits.shortage(model, traits.penalty(1))
        taken = zip(assigned, -load, strict=True)
        model.row(FLOW, [(server, rng.uniform(0.4, 0.9) * load.sum()), *taken, *overflow], ">=")
    for client in range(clients):
        present = 1.0 * (rng.random(len(traits.shock)) < 0.5 * traits.shock)
        model.row(COUNT, [(assigned[client], 1.0) for assigned in served], "=", present)


def many_binaries(model, traits):
    """Contracts to cover a few demands: over 100 binaries, most of them too dear to be worth a branch."""
    rng, needs = traits.rng, traits.size(2, 3)
    sizes = rng.integers(5, 40, (int(rng.integers(101, 125)), needs)) * 1.0
    sizes *= rng.random(sizes.shape) < 0.6
    prices = np.round(sizes.sum(axis=1) * rng.uniform(1, 20, len(sizes))) + 10
    contracts = [model.switch(1, price) for price in prices]
    for size in sizes.T:
        spot = model.column(2, FLOW, rng.uniform(3, 8), upper=rng.uniform(10, 30))
        terms = [*zip(contracts, size, strict=True), (spot, 1.0), *traits.shortage(model, traits.penalty(3))]
        model.row(FLOW, terms, ">=", traits.demand(30, 70))


def capacity_assignment(model, traits):
    """Whole tasks go to resources of a size that is bought in each period. Round loads put optima on a step."""
    rng, periods, resources, tasks = traits.rng, traits.size(1, 2), traits.size(1, 2), traits.size(2, 3)
    digits, model.maximize, bought = int(rng.choice([-1, 0, 2])), bool(rng.random() < 0.3), [[], []]
    for _ in range(periods):
        loads, homes = [np.round(traits.demand(20, 60), digits) for _ in range(tasks)], [[] for _ in range(tasks)]
        for resource in range(resources):
            price, lot = rng.uniform(1, 6), rng.choice([0.0, 10.0, 17.5]) if traits.integers else 0.0
            size = model.column(1, COUNT, price * lot, integer=True) if lot else model.column(1, SIZE, price)
            if traits.integers and not lot:
                model.row(SIZE, [(size, 1.0), (model.switch(1, rng.uniform(20, 150)), -rng.uniform(80, 200))], "<=")
            bought[resource].append((size, -(lot or 1.0)))
            taken = [model.switch(2, rng.uniform(5, 40)) for _ in loads]
            model.row(FLOW, [*zip(taken, loads, strict=True), *bought[resource]], "<=")
            for home, column in zip(homes, taken, strict=True):
                home.append((column, 1.0))
        for home in homes:
            model.row(
                COUNT, home + [(model.switch(2, traits.penalty(20)), 1.0) for _ in range(traits.complete)], "=", 1
            )


def fleet_sizing(model, traits):
    """Whole vehicles, which are moved between routes once demand is known: in equations, or with random capacities."""
    rng, routes = traits.rng, traits.size(2, 3)
    fleet = [model.column(1, COUNT, rng.uniform(80, 160), integer=True) for _ in range(routes)]
    model.row(COUNT, [(vehicles, 1.0) for vehicles in fleet], "<=", int(rng.integers(8, 30)))
    moved = [model.column(2, COUNT, rng.uniform(5, 40), integer=True) for _ in fleet]
    sense = str(rng.choice(["=", ">="]))
    for route, vehicles in enumerate(fleet):
        room = np.round(traits.around(25, 0.2 * traits.integers), 1)
        model.row(COUNT, [(moved[route], 1.0), (vehicles, -1.0)], "<=")
        terms = [(vehicles, room), (moved[route], -room), (moved[route - 1], 0.8 * room)]
        spare = [(model.column(2, FLOW, rng.uniform(0, 1)), -1.0)] * (sense == "=")
        model.row(FLOW, terms + spare + traits.shortage(model, traits.penalty(2)), sense, traits.demand(30, 110))


def lumpy_reserves(model, traits):
    """Plants of any size beside reserves that come whole, so the cost has slopes as well as steps."""
    rng, supply = traits.rng, [[] for _ in range(traits.size(1, 3))]
    for _ in range(traits.size(1, 2)):
        size, fuel = model.column(1, SIZE, rng.uniform(10, 40), upper=rng.choice([np.inf, 150])), rng.uniform(1, 9)
        for terms in supply:
            terms.append((model.column(2, FLOW, fuel), 1.0))
            model.row(FLOW, [terms[-1], (size, -rng.uniform(0.7, 1))], "<=")
            if traits.integers:
                model.row(FLOW, [terms[-1], (size, -0.1)], ">=")
    for terms in supply:
        terms.append((model.column(2, COUNT, rng.uniform(400, 1200), upper=3, integer=True), 20.0))
        model.row(FLOW, terms + traits.shortage(model, traits.penalty(20)), ">=", traits.demand(60, 160))


WITH_BOXES = (capacity_assignment, fleet_sizing, lumpy_reserves)
FAMILIES = (
    capacity_expansion,
    network_design,
    lot_sizing,
    unit_commitment,
    long_short_portfolio,
    farming,
    server_location,
    many_binaries,
    *WITH_BOXES,
)


def draw(seed, family=None, counts=None):
    """The model of this seed. Past a thousand scenarios the kernel solves them, and past forty a sample starts them."""
    rng, family = np.random.default_rng([10, seed]), family or FAMILIES[seed % len(FAMILIES)]
    usual = rng.choice([3, 6, 12, 50, 200, 1700], p=[0.15, 0.2, 0.2, 0.25, 0.1, 0.1])
    count = int(rng.choice(counts) if counts else usual)
    if family in WITH_BOXES:  # Or the reference would take hours.
        count = {200: 8, 1700: 20, 50: 20}.get(count, count)
    weights, shock = rng.dirichlet(np.full(count, 3.0)) if rng.random() < 0.5 else np.ones(count), np.ones(count)
    if rng.random() < 0.35:
        rare = rng.choice(count, 1 + (count > 6), replace=False)
        weights[rare], shock[rare] = weights.sum() * 10 ** rng.uniform(-6, -3), rng.uniform(1.5, 3)
    model = Model(weights / weights.sum())
    if rng.random() < (0.85 if family is long_short_portfolio else 0.4):
        model.risk = {"cvar": float(rng.choice([0.5, 0.9, 0.95, 0.99])), "cvar_weight": float(rng.choice([1, 1, 0.5]))}
    integers = rng.random() < (0.8 if family is lot_sizing else 0.5)
    family(model, Traits(rng, bool(integers), bool(rng.random() < 0.7), shock))
    return model
