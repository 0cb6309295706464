"""Random changes of a random problem, made both through `Problem.change` and in the arrays of its reference."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from random_problems import Case

BY_SCENARIO = ("q", "T", "W", "h")


class Chain:
    """`case` lists every scenario of `problem`, also those of probability 0, and `numbers` has what they are called."""

    def __init__(self, case, seed):
        self.case, self.rng = deepcopy(case), np.random.default_rng([7, seed])
        self.case.arrays = {
            name: np.array(given, dtype=float) if name.endswith(("lower", "upper")) else given
            for name, given in self.case.arrays.items()
        }
        self.problem, self.made = self.case.problem(), []
        if self.problem.scenarios == 1:  # Nothing is random, so the problem has merged its scenarios.
            self._keep([0])
        self.numbers = list(range(1, self.problem.scenarios + 1))
        self._next_number = len(self.numbers) + 1

    def solved_case(self):
        """For the reference, which must not see the scenarios of probability 0."""
        arrays, kept = self.case.arrays, self.case.arrays["probabilities"] > 0
        return replace(
            self.case, arrays=arrays | {name: arrays[name][kept] for name in (*BY_SCENARIO, "probabilities")}
        )

    def step(self):
        kinds = [self.cost, self.cost, self.bound, self.bound, self.limit, self.reweigh, self.drop, self.add, self.risk]
        for kind in self.rng.choice(kinds, self.rng.choice([1, 1, 2])):
            self.made.append(kind.__name__)
            self.problem = self.problem.change(**kind())

    def cost(self):
        letter, column = self._column()
        costs = self.case.arrays["c" if letter == "x" else "q"]
        costs[..., column] = cost = costs[..., column].max() + self.rng.choice([-2, -0.5, 0.5, 2])
        return {"costs": {f"{letter}{column}": cost}}

    def bound(self):
        (letter, column), arrays = self._column(), self.case.arrays
        lower, upper = arrays[f"{letter}_lower"], arrays[f"{letter}_upper"]
        ends = np.clip([lower[column], upper[column]], -4, 6) + self.rng.integers(-1, 2, 2)
        is_kept = (self.rng.random(2) < 0.5) & ~arrays[f"{letter}_integer"][column]
        lower[column], upper[column] = np.sort(np.where(is_kept, [lower[column], upper[column]], np.sort(ends)))
        return {"bounds": {f"{letter}{column}": (lower[column], upper[column])}}

    def limit(self):
        arrays, shift = self.case.arrays, self.rng.choice([-2.0, -1.0, 1.0, 2.0])
        if len(arrays["b"]) and self.rng.random() < 0.3:
            arrays["b"][row := self.rng.integers(len(arrays["b"]))] += shift
            return {"limits": {f"first{row}": (None, arrays["b"][row])}}
        row, width = self.rng.integers(len(arrays["sense"])), self.rng.choice([np.nan, np.nan, 3.0])
        if "add" not in self.made and self.rng.random() < 0.3:
            arrays["sense"][row] = str(self.rng.choice(["<=", ">="]))
        sense, rhs = arrays["sense"][row], arrays["h"][:, row].max() + shift
        arrays["h"][:, row], self.case.ranges[row] = rhs, width
        reach = width if width > 0 else 0.0 if sense == "=" else np.inf
        return {"limits": {f"second{row}": (rhs - reach, rhs) if sense == "<=" else (rhs, rhs + reach)}}

    def reweigh(self):
        old = self.case.arrays["probabilities"]
        if len(old) > 1 and old.max() < 1 and self.rng.random() < 0.5:
            place, probability = self.rng.integers(len(old)), self.rng.choice([0.0, 0.3])
            old *= (1 - probability) / (1 - old[place])
            old[place] = probability
            return {"probabilities": {self.numbers[place]: probability}}
        new = self.rng.dirichlet(np.ones(len(old))) * np.append(self.rng.random(len(old) - 1) < 0.8, True)
        self.case.arrays["probabilities"] = new / new.sum()
        return {"probabilities": list(new / new.sum())}

    def drop(self):
        place = self.rng.integers(len(self.numbers))
        if not np.delete(self.case.arrays["probabilities"], place).any():
            return {}
        self._keep(np.delete(np.arange(len(self.numbers)), place))
        return {"drop": [self.numbers.pop(place)]}

    def add(self):
        """One like an old scenario, with another right-hand side and perhaps other costs and coefficients."""
        arrays, like = self.case.arrays, self.rng.integers(len(self.numbers))
        new = {name: arrays[name][like : like + 1].copy() for name in BY_SCENARIO}
        for name in ("h", *self.rng.choice(BY_SCENARIO, self.rng.integers(2))):
            new[name].flat[self.rng.integers(new[name].size)] += self.rng.choice([-1.0, 1.0])
        added = Case(arrays | new | {"probabilities": [1.0]}, self.case.ranges.copy(), self.case.constant, {}).problem()
        count = np.count_nonzero(arrays["probabilities"])
        arrays |= {name: np.concatenate([arrays[name], new[name]]) for name in BY_SCENARIO}
        arrays["probabilities"] = np.append(arrays["probabilities"] * count, 1.0) / (count + 1)
        self.numbers.append(self._next_number)
        self._next_number += 1
        return {"add": added}

    def risk(self):
        level, weight, radius = (float(self.rng.choice(own)) for own in ([0, 0.5, 0.8], [0, 0.4, 1], [0.05, 0.3, 1]))
        mixed = {"cvar": level, "cvar_weight": weight}
        self.case.risk = self.rng.choice(
            [{}, mixed, mixed, {"ambiguity": radius}, {"cvar": level, "ambiguity": radius}]
        )
        return {}

    def _column(self):
        letter = self.rng.choice(["x", "y"])
        return letter, self.rng.integers(len(self.case.arrays[f"{letter}_lower"]))

    def _keep(self, places):
        arrays = self.case.arrays
        arrays |= {name: arrays[name][places] for name in (*BY_SCENARIO, "probabilities")}
        arrays["probabilities"] /= arrays["probabilities"].sum()
