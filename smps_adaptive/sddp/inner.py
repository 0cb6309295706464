"""A proven bound from above, by the inner approximation of Philpott, de Matos and Finardi (2013).

The cost to go is convex. So at a mixture of states it is at most the same mixture of upper bounds at those states.
Going backwards, each period must end in such a mixture, and its values are then upper bounds for the period before.
"""

import time
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.model.program import LinearProgram
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.cost_to_go import CostToGo
from smps_adaptive.multistage.lattice import Arcs
from smps_adaptive.multistage.nest import Nest
from smps_adaptive.multistage.periods import Period
from smps_adaptive.multistage.walk import merged
from smps_adaptive.sddp.decider import Decider
from smps_adaptive.sddp.outcomes import Outcomes
from smps_adaptive.sddp.path_solver import Equipment, PathSolver
from smps_adaptive.sddp.paths import at_random, follow

_POINTS_A_SOLVE = 400  # With so many points to mix, a solve takes twice as long.
_NODE_EFFORT = 500  # To set up a node's program, counted in solves.
_LEAST_EFFORT = 20_000
_LEAST_POINTS, _MOST_POINTS = 32, 4000
_CORNERS_A_POINT = 2  # With more, the corners would take most of the effort.
_THIN = 1e-11  # A side of a box that is this short is only rounding.
_FIRST_BATCH, _BATCH_SOLVES = 16, 20_000


class InnerBound:
    """The points that are mixed are states of the policy, whose `deciders` these are.

    `dimensions` is the most that the policy's states varied in, when it last looked.
    """

    def __init__(self, nest: Nest, deciders: list[Decider], equipment: Equipment, most_dimensions: int) -> None:
        self._nest, self._deciders, self._equipment, self._most = nest, deciders, equipment, most_dimensions
        self._outcomes = list(map(Outcomes, nest.periods))
        self.dimensions = 0

    def after(self, x: Floats, effort: float, random: np.random.Generator, tolerance: float, seconds: float) -> float:
        """A bound on the cost after x, for about this `effort` or what the `seconds` allow. It may be +inf."""
        nest, deadline = self._nest, time.monotonic() + seconds
        solves = sum(map(len, self._outcomes))
        effort = max(effort, _LEAST_EFFORT) - _NODE_EFFORT * sum(period.arcs.parents for period in nest.periods)
        if effort <= 0:
            return np.inf
        count = _POINTS_A_SOLVE / 2 * (np.sqrt(1 + 4 * effort / solves / _POINTS_A_SOLVE) - 1)
        all_points = self._points(
            nest.root.state_of(x), int(np.clip(count, _LEAST_POINTS, _MOST_POINTS)), random, tolerance
        )
        if len(all_points) < len(nest.periods):
            return np.inf
        points, costs = np.empty((0, 0)), None
        for number in range(len(nest.periods))[::-1]:
            nest.task.record.advance(
                "proving a bound from the other side", len(nest.periods) - number, len(nest.periods)
            )
            now = time.monotonic()
            solvers = self._mixing(number, points, costs)
            points, costs = self._evaluated(
                number, solvers, *all_points[number], now + (deadline - now) / max(number, 1)
            )
            if not np.isfinite(costs).any():
                return np.inf
        assert costs is not None
        return float(costs[0, 0])

    def _points(
        self, state: Floats, count: int, random: np.random.Generator, tolerance: float
    ) -> list[tuple[Floats, Floats]]:
        """Before each period, the corners of a box and the states of paths.

        Each box holds what the policy makes of the corners before it. So every state in a box has a way into the next.
        The list ends early at a box that has too many corners.
        """
        legs = list(follow(self._deciders, state, count, at_random(self._nest.periods, random), tolerance))
        points, reached = list[tuple[Floats, Floats]](), state[None]
        for leg, decider, outcomes in zip(legs, self._deciders, self._outcomes, strict=False):
            seen = np.vstack([reached, leg.states])
            low, high = seen.min(axis=0), seen.max(axis=0)
            high = np.where(high - low > _THIN * np.maximum(np.abs(low), 1.0), high, low)
            self.dimensions = max(self.dimensions * bool(points), int((high > low).sum()))
            if self.dimensions > self._most or 2**self.dimensions > _CORNERS_A_POINT * count:
                break
            corners = np.array(list(product(*map(np.unique, zip(low, high, strict=True)))))
            inside = leg.states[np.sort(merged(0 * leg.nodes, leg.states)[0])]
            points.append((corners, inside if len(corners) > 1 else inside[:0]))
            found = outcomes.solved(decider, corners, tolerance)
            reached = found.states[found.is_feasible]
        return points

    def _mixing(self, number: int, points: Floats, costs: Floats | None) -> dict[int, PathSolver]:
        """A solver for each node of the period that has some finite `costs`. The last period has none at all."""
        period = self._nest.periods[number]
        if costs is None:
            return {0: self._deciders[number].solver}
        known = {node: np.isfinite(own) for node, own in enumerate(costs.T) if np.isfinite(own).any()}
        mixing = {node: _ending_in_mixture(period, points[own], costs[own, node]) for node, own in known.items()}
        return {node: PathSolver(own, None, self._equipment, for_cuts=False) for node, own in mixing.items()}

    def _evaluated(
        self, number: int, solvers: dict[int, PathSolver], corners: Floats, inside: Floats, deadline: float
    ) -> tuple[Floats, Floats]:
        """The corners and the points for which there was time, and a bound at each for each node before the period."""
        period, future = self._nest.periods[number], self._nest.futures[number]
        points, costs, done = np.vstack([corners, inside]), list[Floats](), 0
        longest = max(_BATCH_SOLVES // len(self._outcomes[number]), _FIRST_BATCH)
        while not done or (done < len(points) and time.monotonic() < deadline):
            batch = points[done : done + (min(max(done // 4, _FIRST_BATCH), longest) if done else len(corners))]
            costs.append(_measured(period.arcs, future, self._values(number, solvers, batch)))
            done += len(batch)
        return points[:done], np.vstack(costs)

    def _values(self, number: int, solvers: dict[int, PathSolver], states: Floats) -> Floats:
        """For each state and each arc."""
        outcomes = self._outcomes[number]
        values, is_last = np.full((len(states), len(outcomes)), np.inf), number + 1 == len(self._nest.periods)
        for node, solver in solvers.items():
            own = np.flatnonzero(is_last | (outcomes.node == node))
            visit, which = np.divmod(np.arange(len(states) * len(own)), max(len(own), 1))
            if len(own):
                found = solver.solve(states, visit, outcomes.values, outcomes.outcome[own[which]], 0 * visit, 0.0)
                values[:, own] = np.where(found.is_feasible, found.values, np.inf).reshape(len(states), -1)
        return values[:, outcomes.of_arc]


def _measured(arcs: Arcs, future: CostToGo, values: Floats) -> Floats:
    """For each state and each node, from the `values` for each state and each arc."""
    nodes = np.tile(np.arange(arcs.parents), len(values))
    return future.measure(nodes, *arcs.leaving(nodes), values.ravel()).reshape(len(values), -1)


def _ending_in_mixture(period: Period, points: Floats, costs: Floats) -> Period:
    """With a weight for each point, and rows that make its state their mixture. The box's size is left out."""
    form, second, count = period.form, period.form.second, len(points)
    before, width = form.technology.shape[1], len(period.state)
    chosen = csr_array(
        (np.ones(width - 1), (np.arange(1, width), period.state[1:])), shape=(width, before + len(second.cost))
    )
    size = max(np.abs(points[:, 1:]).max(initial=0.0), 1.0)  # Weights that sum to this have coefficients up to 1.
    weights = csr_array(np.vstack([np.ones(count), -points[:, 1:].T / size]))
    program = LinearProgram(
        np.append(second.cost, costs / size),
        np.pad(second.lower, (0, count)),
        np.append(second.upper, np.full(count, np.inf)),
        np.pad(second.integer, (0, count)),
        sparse.block_array([[second.matrix, None], [chosen[:, before:], weights]], format="csr"),
        np.pad(second.row_lower, (0, width)),
        np.pad(second.row_upper, (0, width)),
    )
    technology = sparse.vstack([form.technology, chosen[:, :before]], format="csr")
    mixing = replace(
        form, second=program, rhs=np.append(form.rhs, size * (np.arange(width) == 0)), technology=technology
    )
    return replace(period, form=mixing, arcs=Arcs.certain(), state=period.state[:0])
