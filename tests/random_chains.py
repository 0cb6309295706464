"""The models of `random_trees` with stages that follow a Markov chain, written as MSPLib's two files."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import random_trees as trees

from smps_adaptive import Policy, simulate
from smps_adaptive.formats.origins import read_problem
from smps_adaptive.options import ReadOptions


@dataclass
class Chain:
    """For each period: the values of each outcome, and a row of their probabilities for each outcome before."""

    model: trees.Model
    outcomes: list
    transitions: list


def draw(seed, *, may_have_risk=True):
    """A third of them have independent stages."""
    rng = np.random.default_rng([seed, 2])
    model = trees.Model(int(rng.integers(3, 6)))
    trees.FAMILIES[seed % len(trees.FAMILIES)](model, rng)
    chain, is_independent = Chain(model, [[{}]], [np.ones((1, 1))]), seed % 3 == 0
    model.scenarios = [(1.0, ((0,),), {})]
    for period in range(1, model.stages):
        entries, count = [one for one in model.random if model.period_of(one) == period], int(rng.integers(2, 5))
        outcomes = [values for _, values in trees.drawn_outcomes(model, rng, entries, count)]
        matrix = rng.dirichlet(np.full(count, 2.0), 1 if is_independent else len(chain.outcomes[-1]))
        matrix[matrix < 0.12] = 0.0
        matrix = np.broadcast_to(matrix / matrix.sum(axis=1, keepdims=True), (len(chain.outcomes[-1]), count))
        model.scenarios = [
            (mass * chance, (*nodes, (*nodes[-1], child)), values | outcomes[child])
            for mass, nodes, values in model.scenarios
            for child, chance in enumerate(matrix[nodes[-1][-1]])
            if chance
        ]
        chain.outcomes.append(outcomes)
        chain.transitions.append(matrix)
    if may_have_risk and rng.random() < 0.35:
        model.risk = {"cvar": float(rng.choice([0.3, 0.8])), "cvar_weight": float(rng.choice([0.5, 1.0]))}
    return chain


def documents(chain, money=1.0):
    """The problem and the lattice. A negative unit of `money` makes it a maximisation."""
    model = chain.model

    def number(entry):
        value = f"{entry}" if entry in model.random else model.core[entry]
        return [{"ADD": value}, {"MUL": money}] if entry[0] == "cost" else ["inf" if value == np.inf else value]

    def variable(column):
        return {"name": f"C{column}", "stage": model.of_column[column]}

    variables = [
        variable(column)
        | {"obj": number(("cost", column)), "lb": ["-inf" if lower == -np.inf else float(lower)]}
        | {"ub": number(("upper", column)), "type": "INTEGER" if column in model.integers else "CONTINUOUS"}
        for column, lower in enumerate(model.lower)
    ]
    constraints = [
        {
            "name": f"R{row}",
            "type": {"L": "LEQ", "G": "GEQ", "E": "EQ"}[sense],
            "lhs": [
                variable(at) | {"coefficient": number((own, at))}
                for own, at in model.core
                if own == row and at != "rhs"
            ],
            "rhs": number((row, "rhs")),
        }
        for row, sense in enumerate(model.senses)
    ]
    lattice = {
        f"{period}-{outcome}": {
            "stage": period,
            "state": {f"{entry}": value for entry, value in values.items()},
            "successors": {
                f"{period + 1}-{child}": chance
                for matrix in chain.transitions[period + 1 : period + 2]
                for child, chance in enumerate(matrix[outcome])
                if chance
            },
        }
        for period, own in enumerate(chain.outcomes)
        for outcome, values in enumerate(own)
    }
    return {"maximize": bool(money < 0), "variables": variables, "constraints": constraints}, lattice


def write(problem, lattice, folder):
    paths = [folder / "chain.problem.json", folder / "chain.lattice.json"]
    for path, document in zip(paths, (problem, lattice), strict=True):
        path.write_text(json.dumps(document, indent=1, default=float))
    return paths


def read(chain, folder, money=1.0):
    """The problem, and its units as `random_trees.fault` takes them."""
    problem = read_problem(write(*documents(chain, money), folder), ReadOptions(origin="msplib"))
    return problem, trees.Units(money, np.ones(len(chain.model.senses)), np.ones(len(chain.model.lower)))


def exact_cost(chain, problem, result):
    """That of the result's policy, from following it along every path. It is None if one is infeasible."""
    rows = [
        (number, period + 1, f"{period}-{outcome}")
        for number, (_, nodes, _) in enumerate(chain.model.scenarios)
        for period, outcome in enumerate(nodes[-1])
        if period
    ]
    found = simulate(Policy(problem, result), history=pd.DataFrame(rows, columns=["path", "stage", "outcome"]), only=[])
    masses = [mass for mass, *_ in chain.model.scenarios]
    return None if found.infeasible_paths else float(np.dot(masses, list(found.costs.values())))
