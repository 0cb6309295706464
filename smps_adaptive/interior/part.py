"""The iterate and Newton's equations of one part: some scenarios, or the first stage.

The part's own columns and its rows are its nodes, kept in the order of their elimination. With the nodes' weights w,
the linear system is `[-w A'; A 1/w]`, for the change of each column and of each row's dual.
"""

import numpy as np
from scipy.sparse import csr_array

from smps_adaptive.interior.factor import Factor
from smps_adaptive.interior.ordering import elimination_order
from smps_adaptive.interior.splitting import Piece
from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.kernel.interior import newton

_NO_LIMIT = 1e9  # A larger one would swamp the start. It is left out, and only the solution is held against it.


class Part:
    """`values` has a place for each node, which is 0 for a row, and then for each of the border's columns."""

    def __init__(self, piece: Piece) -> None:
        width = len(piece.border)
        program, own, stored = piece.program, len(piece.columns), piece.program.matrix.tocoo()
        order = elimination_order(program.matrix[:, :own])
        self._piece, self._node, self._is_row = piece, np.argsort(order).astype(np.int32), order >= own
        self.size = size = len(order)
        own_nodes = self._node[:own]
        places = np.append(own_nodes, np.arange(size, size + width, dtype=np.int32))
        row, column = self._node[own + stored.row], places[stored.col]
        in_triangle = np.maximum(row, column), np.minimum(row, column)
        self.factor = Factor(csr_array((stored.data, in_triangle), shape=(size + width, size + width)), size)
        entries = np.append(stored.data, np.ones(own)), (np.append(row, own_nodes), np.append(column, own_nodes))
        self._activities = csr_array(entries, shape=(size, size + width))
        self._cost, self.values, self._dual_residual = np.zeros((3, size + width))
        self._cost[places] = program.cost
        lower, upper = (
            np.append(program.lower[:own], program.row_lower),
            np.append(program.upper[:own], program.row_upper),
        )
        self.sides = _sides_of(lower[order], upper[order])
        self.inequalities = int(np.count_nonzero(self.sides.slack))
        self._duals, self._weights, self._scales, self._pulls = np.zeros((4, size))
        self._direction, self._trial = (
            newton.Direction(np.zeros(size + width), *np.zeros((2, len(self.sides.sign)))) for _ in range(2)
        )
        self._softness = 1.0

    def linearise(self, softness: float, stiffness: float) -> tuple[float, float, float]:
        """The objective, the sum of the slacks times their duals, and the largest residual.

        `softness` and `stiffness` keep the weights below the inverse of the one, and above the other.
        """
        self._softness, self._duals[:], self._weights[:] = softness, 0.0, stiffness
        sums = newton.linearise(self.sides, self._activities @ self.values, softness, self._duals, self._weights)
        np.subtract(self._cost, self._activities.T @ self._duals, out=self._dual_residual)
        return float(self._cost @ self.values), *sums

    def factorise(self) -> Floats:
        self._scales[:] = -1.0
        np.divide(1.0, self._weights, out=self._scales, where=self._is_row)
        return self.factor.factorise(np.where(self._is_row, self._scales, -self._weights))

    def aim(self, target: float, curvature: float) -> Floats:
        """Begin a trial direction. Returns this part's term of the border's right-hand side."""
        self._pulls[:] = 0.0
        newton.aim(self.sides, self._direction, target, curvature, self._pulls)
        return self._solve_forward()

    def centre(self, target: float, primal_step: float, dual_step: float) -> Floats:
        """Begin a trial direction that corrects the last."""
        newton.centre(self.sides, self._direction, target, primal_step, dual_step, self._pulls)
        return self._solve_forward()

    def aim_at_feasibility(self) -> Floats:
        """Begin a direction that leaves each slack times its dual as it is."""
        return self._aim_with(-self.sides.weight * self.sides.residual)

    def finish(self, border: Floats) -> tuple[float, float]:
        """Complete the trial from the border's change. Returns the inverses of the longest primal and dual steps."""
        self.factor.solve_backward(self._trial.solution, border)
        return newton.recover(self.sides, self._scales, self._pulls, self._softness, self._trial)

    def accept(self) -> None:
        """The trial becomes the direction."""
        self._direction, self._trial = self._trial, self._direction

    def products_after(self, primal_step: float, dual_step: float) -> float:
        (_, slack, dual), sides = self._direction, self.sides
        return float(
            sides.slack @ sides.dual
            + primal_step * (slack @ sides.dual)
            + dual_step * (sides.slack @ dual + primal_step * (slack @ dual))
        )

    def move(self, primal_step: float, dual_step: float) -> None:
        """This uses the direction up."""
        changes = zip((self.values, self.sides.slack, self.sides.dual), self._direction, strict=True)
        for (present, change), step in zip(changes, (primal_step, primal_step, dual_step), strict=True):
            change *= step
            present += change

    def aim_at_start(self, *, is_dual: bool) -> Floats:
        """Begin the direction to the least squares of the slacks or, if `is_dual`, of the duals."""
        sides = self.sides
        self._dual_residual[:], sides.residual[:] = self._cost * is_dual, -sides.limit
        return self._aim_with(sides.weight * sides.limit * (not is_dual))

    def start_sizes(self) -> tuple[float, float]:
        """The sums of the least squares' slacks and duals. The direction is the primal one, and the trial the dual."""
        return float(np.abs(self._direction.slack).sum()), float(np.abs(self._trial.dual).sum())

    def start(self, least_slack: float, least_dual: float) -> None:
        sides, is_inequality = self.sides, self.sides.slack > 0
        self.values[:] = self._direction.solution
        sides.slack[:] = is_inequality * (np.abs(self._direction.slack) + least_slack)
        sides.dual[:] = np.where(is_inequality, np.abs(self._trial.dual) + least_dual, self._trial.dual)

    def write(self, values: Floats, duals: Floats) -> None:
        """Put this part's into the values and the duals of the whole, as of the last `linearise`."""
        columns, rows = np.split(self._node, [len(self._piece.columns)])
        values[self._piece.columns], values[self._piece.border] = self.values[columns], self.values[self.size :]
        self._piece.write_duals(self._duals[columns], self._duals[rows], duals)

    def _aim_with(self, pulls: Floats) -> Floats:
        self.sides.pull[:] = pulls
        self._pulls[:] = np.bincount(self.sides.activity, self.sides.sign * pulls, self.size)
        return self._solve_forward()

    def _solve_forward(self) -> Floats:
        vector = self._trial.solution
        np.multiply(self._pulls, self._scales, out=vector[: self.size])
        vector[self.size :] = 0.0
        vector += self._dual_residual
        return self.factor.solve_forward(vector)


def _sides_of(lower: Floats, upper: Floats) -> newton.Sides:
    """With slacks and duals of 1, but for the equations."""
    is_equation = lower >= upper
    has_side = np.column_stack([(lower > -_NO_LIMIT) | is_equation, (upper < _NO_LIMIT) & ~is_equation])
    node, is_upper = np.nonzero(has_side)
    sign, limit = np.where(is_upper, -1.0, 1.0), np.where(is_upper, -upper[node], lower[node])
    slack = np.where(is_equation[node], 0.0, 1.0)
    return newton.Sides(node.astype(np.uint32), sign, limit, slack, slack.copy(), *np.zeros((3, len(node))))
