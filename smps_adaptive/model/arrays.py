"""A problem from numpy and scipy arrays."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.model.distribution import DiscreteBlock, Distribution
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.stages import Kind, RandomEntries, Stage
from smps_adaptive.model.types import Floats, Integers

Matrix: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
Sense = str | Sequence[str]

_SENSES = {"<=": "L", ">=": "G", "=": "E", "==": "E", "L": "L", "G": "G", "E": "E"}
_INFINITE = 1e20


def build_problem(
    *,
    c: ArrayLike,
    q: ArrayLike,
    T: Matrix | Sequence[Matrix],
    W: Matrix | Sequence[Matrix],
    h: ArrayLike,
    sense: Sense,
    probabilities: ArrayLike | None = None,
    A: Matrix | None = None,
    b: ArrayLike = (),
    first_sense: Sense = "<=",
    x_lower: ArrayLike = 0.0,
    x_upper: ArrayLike = np.inf,
    x_integer: ArrayLike = False,
    y_lower: ArrayLike = 0.0,
    y_upper: ArrayLike = np.inf,
    y_integer: ArrayLike = False,
    x_names: Sequence[str] | None = None,
    y_names: Sequence[str] | None = None,
    maximize: bool = False,
    name: str = "",
) -> Problem:
    """Make a two-stage problem from arrays.

    The problem is to minimise `c x + E[q y]` subject to `A x (first_sense) b` and, in every scenario,
    `T x + W y (sense) h`. Matrices may be dense or scipy sparse. Those of `q`, `T`, `W` and `h` that are given for each
    scenario must have the same number of scenarios. The rows are named `first0`, `first1` and so on in the first stage,
    and `second0`, `second1` and so on in the second. There is an example in docs/python.md.

    Args:
        c: The costs of the first-stage variables `x`.
        q: The costs of the second-stage variables `y`: one vector, or a row for each scenario.
        T: The coefficients of `x` in the second stage's rows: one matrix, or a matrix for each scenario.
        W: The coefficients of `y` in the second stage's rows: one matrix, or a matrix for each scenario.
        h: The right-hand sides of the second stage's rows: one vector, or a row for each scenario.
        sense: "<=", ">=" or "=", once for all the second stage's rows or in a list with one for each.
        probabilities: One for each scenario, with a sum of 1. A scenario with probability 0 is left out. By default the
            scenarios are equally likely.
        A: The matrix of the first stage's rows, if it has any.
        b: The right-hand sides of the first stage's rows.
        first_sense: Like `sense`, for the first stage's rows.
        x_lower: The lower bounds of `x`: one number for all, or one for each variable. It may be minus infinity.
        x_upper: The upper bounds of `x`, in the same form.
        x_integer: Whether `x` is integer: one truth value for all, or one for each variable.
        y_lower: Like `x_lower`, for `y`.
        y_upper: Like `x_upper`, for `y`.
        y_integer: Like `x_integer`, for `y`.
        x_names: A name for each first-stage variable. By default they are `x0`, `x1` and so on.
        y_names: A name for each second-stage variable. By default they are `y0`, `y1` and so on.
        maximize: Whether to maximise the objective instead.
        name: The problem's name.

    Returns:
        A `Problem`.

    Raises:
        InputError: The shapes or the numbers of scenarios disagree, a number is NaN or is infinite without being a
            bound, a lower bound is above its upper bound, a sense is unknown, two variables share a name, a stage has
            no variable, or the probabilities are negative or do not sum to 1.
    """
    cost = _numbers(c, "c", (1,))
    rhs, costs = np.atleast_2d(_numbers(h, "h", (1, 2))), np.atleast_2d(_numbers(q, "q", (1, 2)))
    first_rhs, rows, columns = _numbers(b, "b", (1,)), rhs.shape[1], costs.shape[1]
    if not len(cost) or not columns:
        raise InputError("each stage needs at least one variable")
    first_shape = (len(first_rhs), len(cost))
    matrix, _, random_first = _matrices(csr_array((0, len(cost))) if A is None else A, "A", first_shape)
    if len(random_first) > 1:
        raise InputError("A belongs to the first stage, so it is one matrix")
    technology, technology_positions, technologies = _matrices(T, "T", (rows, len(cost)))
    recourse, recourse_positions, recourses = _matrices(W, "W", (rows, columns))
    parts = {
        "h": (Kind.RHS, np.arange(rows), np.full(rows, -1), rhs),
        "T": (Kind.TECHNOLOGY, *technology_positions, technologies),
        "W": (Kind.RECOURSE, *recourse_positions, recourses),
        "q": (Kind.COST, np.full(columns, -1), np.arange(columns), costs),
    }
    weights = _probabilities(probabilities, {label: len(part[-1]) for label, part in parts.items()})
    entries, values = [], []
    for kind, row, column, table in parts.values():
        varies = (table != table[0]).any(axis=0)
        entries.append(np.stack([np.full(varies.sum(), kind), row[varies], column[varies]]))
        values.append(np.broadcast_to(table[:, varies], (len(weights), varies.sum()))[weights > 0])
    random = RandomEntries(*np.hstack(entries).astype(np.int64))
    first = _stage("x", x_names, cost, (x_lower, x_upper, x_integer), matrix, first_sense, first_rhs)
    second = _stage("y", y_names, costs[0], (y_lower, y_upper, y_integer), recourse, sense, rhs[0])
    if len(set(first.column_names + second.column_names)) < len(cost) + columns:
        raise InputError("two variables have the same name")
    block = DiscreteBlock(np.arange(len(random)), np.hstack(values), weights[weights > 0])
    distribution = Distribution((block,) if len(random) else ())
    return Problem(first, second, technology, random, distribution, name=name, maximize=maximize)


def _numbers(given: Any, label: str, dimensions: tuple[int, ...], *, finite: bool = True) -> Floats:
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} is not a rectangular array of numbers") from None
    if array.ndim not in dimensions:
        raise InputError(f"{label} has {array.ndim} dimensions, not {' or '.join(map(str, dimensions))}")
    if np.isnan(array).any() or (finite and (np.abs(array) >= _INFINITE).any()):
        raise InputError(f"{label} holds NaN" + (" or an infinite value" if finite else ""))
    return array


def _matrices(given: Any, label: str, shape: tuple[int, int]) -> tuple[csr_array, tuple[Integers, Integers], Floats]:
    """The first matrix; the rows and columns where any is nonzero; and each matrix's values there."""
    if sparse.issparse(given):
        given = [given]
    elif not (isinstance(given, Sequence) and any(sparse.issparse(matrix) for matrix in given)):
        dense = _numbers(given, label, (2, 3))
        given = dense if dense.ndim == 3 else dense[None]
    for matrix in given:
        if np.shape(matrix) != shape:
            raise InputError(f"{label} has the shape {np.shape(matrix)}, but the other arrays call for {shape}")
    if isinstance(given, np.ndarray):
        stack = csr_array(given.reshape(len(given), -1))
    else:
        stack = sparse.vstack([sparse.coo_array(matrix).reshape((1, -1)) for matrix in given], format="csr")
    positions, column = np.unique(stack.indices, return_inverse=True)
    values = _numbers(
        csr_array((stack.data, column, stack.indptr), (len(given), len(positions))).toarray(), label, (2,)
    )
    rows, columns = np.divmod(positions, shape[1])
    first = csr_array((values[0], (rows, columns)), shape=shape)
    first.eliminate_zeros()
    return first, (rows, columns), values


def _probabilities(given: ArrayLike | None, counts: dict[str, int]) -> Floats:
    weights = None if given is None else _numbers(given, "probabilities", (1,))
    counts = {label: count for label, count in counts.items() if count != 1}
    if weights is not None:
        counts["probabilities"] = len(weights)
    if len(set(counts.values())) > 1 or 0 in counts.values():
        raise InputError(
            "the numbers of scenarios differ: " + ", ".join(f"{n} in {label}" for label, n in counts.items())
        )
    if weights is None:
        weights = np.ones(max(counts.values(), default=1))
    elif weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise InputError(f"probabilities must not be negative and must sum to 1, but they sum to {weights.sum():.9g}")
    return weights / weights.sum()


def _stage(
    letter: str,
    names: Sequence[str] | None,
    cost: Floats,
    domain: tuple[ArrayLike, ArrayLike, ArrayLike],
    matrix: csr_array,
    sense: Sense,
    rhs: Floats,
) -> Stage:
    vectors = []
    for given, label in zip(domain, ("lower", "upper", "integer"), strict=True):
        vector = _numbers(given, f"{letter}_{label}", (0, 1), finite=False)
        if vector.shape not in ((), cost.shape):
            raise InputError(f"{letter}_{label} has {len(vector)} entries for {len(cost)} variables")
        vectors.append(np.where(np.abs(vector) >= _INFINITE, np.copysign(np.inf, vector), vector) + np.zeros(len(cost)))
    lower, upper, integer = vectors
    columns = tuple(f"{letter}{column}" for column in range(len(cost))) if names is None else tuple(map(str, names))
    if len(columns) != len(cost):
        raise InputError(f"{letter}_names has {len(columns)} names for {len(cost)} variables")
    for column in np.flatnonzero((lower > upper) | np.isposinf(lower) | np.isneginf(upper))[:1]:
        raise InputError(f"{columns[column]} has the lower bound {lower[column]:g} and the upper {upper[column]:g}")
    senses = [sense] * len(rhs) if isinstance(sense, str) else list(sense)
    if len(senses) != len(rhs) or not set(senses) <= set(_SENSES):
        raise InputError(f'a sense is "<=", ">=" or "=", once or for each of the {len(rhs)} rows, not {sense!r}')
    rows = tuple(f"{'first' if letter == 'x' else 'second'}{row}" for row in range(len(rhs)))
    letters = np.array([_SENSES[sense] for sense in senses], dtype="U1")
    return Stage(columns, cost, lower, upper, integer != 0, rows, letters, rhs, np.full(len(rhs), np.nan), matrix)
