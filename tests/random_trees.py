"""Random problems of 3 to 6 stages, their SMPS files in any units, and an independent extensive form."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from smps_adaptive import read_smps, solve


@dataclass
class Model:
    """To be minimised. An entry is a row, "cost" or "upper"; and then a column or "rhs"."""

    stages: int
    of_column: list = field(default_factory=list)
    of_row: list = field(default_factory=list)
    lower: list = field(default_factory=list)
    senses: list = field(default_factory=list)
    integers: set = field(default_factory=set)
    core: dict = field(default_factory=dict)
    random: list = field(default_factory=list)
    blocks: list = field(default_factory=list)  # Each is a period, and its outcomes: a probability and some values.
    scenarios: list = field(default_factory=list)  # Each is a probability, a node for each period, and all values.
    risk: dict = field(default_factory=dict)

    def column(self, period, cost, lower=0.0, upper=np.inf):
        self.of_column.append(period)
        self.lower.append(lower)
        number = len(self.lower) - 1
        self.core |= {("cost", number): cost, ("upper", number): upper}
        return number

    def row(self, period, terms, sense, rhs):
        self.of_row.append(period)
        self.senses.append(sense)
        number = len(self.senses) - 1
        self.core |= {(number, column): value for column, value in (terms | {"rhs": rhs}).items()}
        return number

    def period_of(self, entry):
        return self.of_column[entry[1]] if isinstance(entry[0], str) else self.of_row[entry[0]]


def production(model, rng):
    """Plant is built first. Stock decays, some orders take two periods, and a shortage may be forbidden."""
    products, may_lack = range(rng.integers(1, 4)), rng.random() < 0.5
    plant = [model.column(0, rng.uniform(1, 4), upper=rng.choice([np.inf, 40, 9])) for _ in products]
    model.integers = set(plant) if rng.random() < 0.25 else set()
    stock, orders = [model.column(0, rng.uniform(1, 3), upper=30) for _ in products], []
    model.row(0, dict.fromkeys(plant + stock, 1.0), "L", rng.uniform(15, 45) * len(products))
    for period in range(1, model.stages):
        orders.append([model.column(period, rng.uniform(0.5, 2), upper=rng.uniform(1, 4)) for _ in products])
        for one in products:
            made, kept = model.column(period, rng.uniform(1, 3)), model.column(period, rng.uniform(0.05, 0.6))
            terms = {made: 1.0, stock[one]: rng.uniform(0.8, 1), kept: -1.0}
            terms |= {orders[-3][one]: 1.0} if len(orders) > 2 else {}
            terms |= {model.column(period, rng.choice([10, 1000])): 1.0} if may_lack else {}
            balance = model.row(period, terms, "E", rng.uniform(4, 14))
            limit = model.row(period, {made: 1.0, plant[one]: -1.0}, "L", 0.0)
            others = [(balance, stock[one]), (limit, made), ("cost", made), ("upper", orders[-1][one])]
            model.random += [(balance, "rhs"), *(entry for entry in others if rng.random() < 0.2)]
            stock[one] = kept


def pension(model, rng):
    """Wealth is moved among assets, and only the last period has costs. Short sales may gain without end."""
    assets, lower = range(rng.integers(2, 4)), rng.choice([0.0, 0.0, -20.0, -np.inf])
    held = [model.column(0, 0.0, lower) for _ in assets]
    model.row(0, dict.fromkeys(held, 1.0), "E", 55.0)
    for period in range(1, model.stages):
        terms = {one: -rng.uniform(1, 1.1) for one in held}
        if period < model.stages - 1:
            held = [model.column(period, 0.0, lower) for _ in assets]
            row = model.row(period, terms | dict.fromkeys(held, 1.0), "E", -rng.uniform(0, 6))
        else:
            row = model.row(
                period, terms | {model.column(period, -1.0): 1.0, model.column(period, 4.0): -1.0}, "E", -60.0
            )
        model.random += [(row, one) for one in terms]


def reservoirs(model, rng):
    """Water runs down a valley, and is sold at random prices. A dry season may leave the last level out of reach."""
    dams, levels = range(rng.integers(1, 4)), []
    for period in range(model.stages):
        is_last, above = period == model.stages - 1, {}
        new = [model.column(period, 0.0, rng.uniform(0, 14) * is_last, rng.uniform(15, 25)) for _ in dams]
        for dam in dams:
            used, spilt = model.column(period, -rng.uniform(1, 5), upper=rng.uniform(4, 12)), model.column(period, 0.0)
            terms = {new[dam]: 1.0, used: 1.0, spilt: 1.0} | above | ({levels[dam]: -1.0} if period else {})
            row, above = model.row(period, terms, "E", rng.uniform(1, 6)), {used: -1.0, spilt: -1.0}
            model.random += [(row, "rhs"), *[("cost", used)] * (rng.random() < 0.5)] if period else []
        levels = new


def anything(model, rng):
    """Small whole numbers in no pattern, around a point that meets the core's rows. Much of it is degenerate."""
    point = []
    for period in range(model.stages):
        first = len(point)
        for _ in range(rng.integers(2, 5)):
            model.column(
                period, float(rng.integers(-1, 6)), rng.choice([0, 0, 0, -3, -np.inf]), rng.choice([8, 8, 20, np.inf])
            )
            point.append(rng.integers(0, 5))
        for _ in range(rng.integers(1, 4)):
            chosen = {*rng.integers(0, len(point), 3).tolist(), int(rng.integers(first, len(point)))}
            terms, sense = {one: float(rng.choice([-2, -1, 1, 1, 3])) for one in chosen}, rng.choice(list("LGGE"))
            rhs = sum(value * point[one] for one, value in terms.items()) + {"L": 2.0, "G": -2.0, "E": 0.0}[sense]
            row = model.row(period, terms, sense, rhs)
            model.random += [(row, one) for one in ("rhs", *terms) if period and (one == "rhs" or rng.random() < 0.1)]


FAMILIES = (production, pension, reservoirs, anything)


def draw(seed):
    rng = np.random.default_rng(seed)
    model = Model(int(rng.integers(3, 7)))
    FAMILIES[seed % len(FAMILIES)](model, rng)
    if model.stages == 3 and rng.random() < 0.6:
        _wide(model, rng)
    else:
        (_branching if rng.random() < 0.5 else _independent)(model, rng, 4 if model.stages < 5 else 3)
    if rng.random() < 0.35:
        model.risk = {"cvar": float(rng.choice([0.3, 0.6, 0.9])), "cvar_weight": float(rng.choice([0.3, 1.0]))}
    return model


def drawn_outcomes(model, rng, entries, count):
    chances = rng.dirichlet(np.full(count, 2.0))
    return [(chance, {one: model.core[one] * rng.uniform(0.6, 1.4) for one in entries}) for chance in chances]


def _branching(model, rng, most):
    model.scenarios = [(1.0, ((),), {})]
    for period in range(1, model.stages):
        entries = [one for one in model.random if model.period_of(one) == period]
        model.scenarios = [
            (mass * chance, (*nodes, (*nodes[-1], child)), values | own)
            for mass, nodes, values in model.scenarios
            for child, (chance, own) in enumerate(drawn_outcomes(model, rng, entries, rng.integers(1, most + 1)))
        ]


def _independent(model, rng, most):
    """A block may hold the entries of two periods, and may be known a period early."""
    groups = {}
    for one in model.random:
        groups.setdefault((max(model.period_of(one) - (rng.random() < 0.15), 1), rng.random() < 0.2), []).append(one)
    for number, ((period, _), entries) in enumerate(groups.items()):
        model.blocks.append(
            (period, drawn_outcomes(model, rng, entries, rng.integers(2, most + 1) if number < 5 else 1))
        )
    _multiply_out(model)


def _wide(model, rng):
    """Enough outcomes for cells, and mostly no random entries but those of h and T, which can be averaged."""
    for period in range(1, model.stages):
        entries = [one for one in model.random if model.period_of(one) == period]
        movable = [one for one in entries if one[1] == "rhs" or one[0] == "upper" or model.of_column[one[1]] < period]
        model.blocks.append(
            (period, drawn_outcomes(model, rng, movable if rng.random() < 0.8 else entries, rng.integers(9, 13)))
        )
    _multiply_out(model)


def _multiply_out(model):
    for choice in itertools.product(*(range(len(outcomes)) for _, outcomes in model.blocks)):
        taken = [
            (known, number, *outcomes[number]) for (known, outcomes), number in zip(model.blocks, choice, strict=True)
        ]
        nodes = tuple(tuple(number for known, number, *_ in taken if known <= period) for period in range(model.stages))
        values = {one: value for *_, own in taken for one, value in own.items()}
        model.scenarios.append((np.prod([chance for _, _, chance, _ in taken]), nodes, values))


def reference(model, fixed=None):
    """The status and the optimum, with the first stage `fixed` if it is given. Each node has a column for its value."""
    names, bounds, rows, nodes, children = {}, [], [], {}, {}

    def column(*name, lower=-np.inf, upper=np.inf):
        if name not in names:
            names[name] = len(bounds)
            bounds.append((lower, upper))
        return names[name]

    for mass, path, values in model.scenarios:
        for period in range(model.stages):
            nodes.setdefault((period, path[period]), [0.0, path, model.core | values])[0] += mass
            children.setdefault((period - 1, path[period - 1]), set()).add((period, path[period]))
    level, weight = model.risk.get("cvar", 0.0), model.risk.get("cvar_weight", 0.0)
    for (period, node), (mass, path, data) in nodes.items():
        total = {column("value", period, node): -1.0}
        for one in np.flatnonzero(np.array(model.of_column) == period).tolist():
            lower, upper = (fixed[one],) * 2 if fixed and not period else (model.lower[one], data["upper", one])
            total[column(one, node, lower=lower, upper=upper)] = data["cost", one]
        for row in np.flatnonzero(np.array(model.of_row) == period).tolist():
            terms = {
                names[one, path[model.of_column[one]]]: value
                for (own, one), value in data.items()
                if own == row and one != "rhs"
            }
            rhs, sense = data[row, "rhs"], model.senses[row]
            rows.append((terms, -np.inf if sense == "L" else rhs, np.inf if sense == "G" else rhs))
        for child in children.get((period, node), ()):
            chance, value = nodes[child][0] / mass, column("value", *child)
            total[value] = (1 - weight) * chance
            if weight:
                threshold, excess = column("threshold", period, node), column("excess", *child, lower=0.0)
                total |= {threshold: weight, excess: weight * chance / (1 - level)}
                rows.append(({excess: 1.0, threshold: 1.0, value: -1.0}, 0.0, np.inf))
        rows.append((total, 0.0, 0.0))
    entries = [(value, number, one) for number, (terms, *_) in enumerate(rows) for one, value in terms.items()]
    value, row, place = zip(*entries, strict=True)
    program = {
        "constraints": LinearConstraint(
            sparse.csr_array((value, (row, place))), *np.array([one[1:] for one in rows]).T
        ),
        "bounds": Bounds(*np.array(bounds).T),
        "integrality": [name[0] in model.integers and not fixed for name in names],
        "options": {"mip_rel_gap": 1e-9, "presolve": False},
    }
    found = milp(np.eye(1, len(bounds))[0] * 1e3, **program)
    if found.status == 0:
        return "optimal", found.fun / 1e3
    return "unbounded" if milp(np.zeros(len(bounds)), **program).status == 0 else "infeasible", None


@dataclass
class Units:
    """A negative unit of `money` makes the problem a maximisation."""

    money: float
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def drawn(cls, model, rng, *, awkward=True):
        quantity, spread = 10.0 ** (awkward * rng.integers(0, 7)), awkward * rng.integers(0, 3)
        rows, columns = (
            quantity * 10.0 ** rng.integers(-spread, spread + 1, len(own)) for own in (model.of_row, model.of_column)
        )
        columns[list(model.integers)] = 1.0
        return cls(rng.choice([1, 1, -1]) * 10.0 ** (awkward * rng.integers(-4, 10)), rows, columns)

    def line(self, entry, value):
        row, column = entry
        if row == "upper":
            return f" UP BND C{column} {float(value * self.columns[column])!r}"
        name, factor = ("COST", self.money) if row == "cost" else (f"R{row}", self.rows[row])
        label, unit = ("RHS", 1.0) if column == "rhs" else (f"C{column}", self.columns[column])
        return f"    {label} {name} {float(value * factor / unit)!r}"


def write(model, units, stem):
    core = ["NAME TREE", *["OBJSENSE", " MAX"] * int(units.money < 0), "ROWS", " N COST"]
    core += [*(f" {sense} R{row}" for row, sense in enumerate(model.senses)), "COLUMNS"]
    for column in (*range(len(model.lower)), "rhs"):
        own = [units.line(one, value) for one, value in model.core.items() if one[1] == column and one[0] != "upper"]
        core += (
            ["    M 'MARKER' 'INTORG'", *own, "    M 'MARKER' 'INTEND'"]
            if column in model.integers
            else ["RHS"] * (column == "rhs") + own
        )
    core.append("BOUNDS")
    for column, lower in enumerate(model.lower):
        core.append(
            f" LO BND C{column} {float(lower * units.columns[column])!r}" if lower > -np.inf else f" MI BND C{column}"
        )
        upper = model.core["upper", column]
        core.append(units.line(("upper", column), upper) if upper < np.inf else f" PL BND C{column}")
    time = ["TIME TREE", "PERIODS"]
    time += [f"    C{model.of_column.index(one)} R{model.of_row.index(one)} P{one}" for one in range(model.stages)]
    stoch = ["STOCH TREE", *(_block_lines if model.blocks else _scenario_lines)(model, units)]
    for suffix, lines in ((".cor", core), (".tim", time), (".sto", stoch)):
        stem.with_suffix(suffix).write_text("\n".join([*lines, "ENDATA", ""]))
    return stem


def _block_lines(model, units):
    for number, (period, outcomes) in enumerate(model.blocks):
        is_alone = len(outcomes[0][1]) == 1
        yield "INDEP DISCRETE" if is_alone else "BLOCKS DISCRETE"
        for chance, values in outcomes:
            lines, when = [units.line(*one) for one in values.items()], f"P{period} {float(chance)!r}"
            yield from [f"{lines[0]} {when}"] if is_alone else [f" BL B{number} {when}", *lines]


def _scenario_lines(model, units):
    yield "SCENARIOS DISCRETE"
    makers = {}
    for number, (mass, nodes, values) in enumerate(model.scenarios):
        period = next(period for period, node in enumerate(nodes) if node not in makers)
        yield f" SC S{number} {makers[nodes[period - 1]] if period else 'ROOT'} {float(mass)!r} P{period}"
        yield from (units.line(one, value) for one, value in values.items() if model.period_of(one) >= period)
        makers |= dict.fromkeys(nodes[period:], f"S{number}")


def run(model, units, folder, **options):
    return solve(read_smps(write(model, units, folder / "tree")), **model.risk, **options)


def fault(model, units, result, expected):
    """What is wrong with a result, if anything. To give up is not wrong, but a false bound on the way is."""
    status, optimum = expected
    if result.status in ("optimal", "infeasible", "unbounded") and result.status != status:
        return f"{result.status}, but it is {status}"
    if optimum is None:
        return None
    slack = 2e-6 * max(abs(optimum), 1.0)
    for one in (*result.history, result):
        lower, upper = (one.lower_bound, one.upper_bound)[:: 1 if units.money > 0 else -1]
        if (lower is not None and lower / units.money > optimum + slack) or (
            upper is not None and upper / units.money < optimum - slack
        ):
            return f"the bounds {lower} and {upper} leave out {optimum * units.money}"
    if result.status == "optimal":
        cost = result.objective / units.money
        if abs(cost - optimum) > slack + (1e-4 * abs(optimum) if model.integers else 0.0):
            return f"{cost} is not the optimum, {optimum}"
        fixed = {int(name[1:]): value / units.columns[int(name[1:])] for name, value in result.first_stage.items()}
        if (attained := reference(model, fixed)[1]) is None or attained > cost + slack:
            return f"the first stage costs {attained}, not {cost}"
    return None
