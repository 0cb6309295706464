"""The probabilities and transition matrices that the user gives for the stages' outcomes."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.probabilities import given_probabilities, normalised
from smps_adaptive.model.types import Floats

Names = Sequence[str]


def transitions_of(
    outcomes: list[tuple[str, ...]], probabilities: Any, transitions: Any, warnings: list[str]
) -> list[csr_array]:
    """For each stage, a row for each outcome of the stage before, or one row for all."""
    has_several = [len(names) > 1 for names in outcomes]
    follows_several = [own and before for own, before in zip(has_several, [False, *has_several], strict=False)]
    matrices = _by_stage(transitions, 2, follows_several, "transitions")
    lacks_matrix = [own and matrix is None for own, matrix in zip(has_several, matrices, strict=True)]
    vectors, found = _by_stage(probabilities, 1, lacks_matrix, "probabilities"), []
    orders: dict[object, Names] = {}  # The outcomes that each list or matrix has served first.
    for stage, (names, matrix, vector) in enumerate(zip(outcomes, matrices, vectors, strict=True), 1):
        before = outcomes[stage - 2] if stage > 1 else ["the start"]
        try:
            if matrix is not None and vector is not None:
                raise InputError("it has both probabilities and transitions; make one of them None")
            if (given := vector if matrix is None else matrix) is not None:
                for own in (names,) if matrix is None else (before, names):
                    _require_same_order(given, own, orders.setdefault((id(given), frozenset(own)), own))
            if matrix is not None:
                found.append(_matrix(matrix, before, names, warnings))
            elif vector is not None:
                found.append(csr_array(_vector(vector, names, warnings)[None]))
            else:
                found.append(csr_array(np.full((1, len(names)), 1 / len(names))))
                if transitions is not None and len(names) > 1:
                    warnings.append(
                        f"stage {stage} has no transitions and no probabilities, so its outcomes are equally likely"
                    )
        except InputError as error:
            raise InputError(f"stage {stage}: {_of_outcomes(str(error))}") from None
    return found


def _of_outcomes(message: str) -> str:
    return message.replace("a scenario", "an outcome").replace("scenario", "outcome")


def _require_same_order(given: Any, names: Names, earlier: Names) -> None:
    """Numbers that go by position would else be those of other outcomes."""
    if not hasattr(given, "keys") and list(names) != list(earlier):
        raise InputError(
            f"its outcomes come as {', '.join(names[:12])}, and elsewhere as {', '.join(earlier[:12])}; "
            "keep to one order, or give the probabilities by name"
        )


def _vector(given: Any, names: Names, warnings: list[str]) -> Floats:
    """A row of a transition matrix may have zeros."""
    if hasattr(given, "keys") or np.shape(given) != (len(names),) or 0 not in list(given):
        return given_probabilities(given, names, warnings)
    return np.asarray(_matrix([list(given)], ["the start"], names, warnings).toarray()[0])


def _by_stage(given: Any, depth: int, is_served: list[bool], name: str) -> list[Any]:
    """One item with `depth` levels is for each stage that `is_served`. A list by stage may leave the first out."""
    if given is None:
        return [None] * len(is_served)
    if _depth(given) <= depth:
        if not any(is_served):
            raise InputError(f"no stage has several outcomes that these {name} could be for")
        return [given if serves else None for serves in is_served]
    if len(items := list(given)) not in (len(is_served), len(is_served) - 1):
        raise InputError(f"{name} has {len(items):,} items for {len(is_served):,} stages")
    return [None] * (len(is_served) - len(items)) + items


def _depth(thing: Any) -> int:
    """How many levels of lists or mappings are above its numbers. None counts as a table, as only a list holds it."""
    if hasattr(thing, "ndim"):
        return int(thing.ndim)
    if isinstance(thing, Real | str):
        return 0
    members = thing.values() if isinstance(thing, Mapping) else thing if isinstance(thing, list | tuple) else None
    return 2 if members is None else 1 + max(map(_depth, members), default=0)


def _matrix(given: Any, before: Names, names: Names, warnings: list[str]) -> csr_array:
    if hasattr(given, "columns"):  # A data frame's labels count, unless they are only its positions.
        is_labelled = list(given.columns) != list(range(given.shape[1]))
        given = given.to_dict("index") if is_labelled else given.to_numpy()
    if isinstance(given, Mapping):
        rows = _in_order(given, before, None)
        given = [_in_order(row, names, 0.0) if isinstance(row, Mapping) else row for row in rows]
    try:
        table = np.atleast_2d(given.toarray() if sparse.issparse(given) else np.array(given, dtype=float)).astype(float)
    except (TypeError, ValueError):
        raise InputError("the transitions are not a table of numbers") from None
    if table.shape != (len(before), len(names)):
        shape = " by ".join(map(str, table.shape))
        raise InputError(f"the transitions are {shape}, but lead from {len(before):,} outcomes to {len(names):,}")
    for row, parent in zip(table, before, strict=True):
        own = np.flatnonzero(row)
        row[own] = normalised(
            row[own], [names[one] for one in own.tolist()], f"the probabilities after '{parent}'", warnings
        )
    return csr_array(table)


def _in_order(by_name: Mapping[Any, Any], names: Names, missing: float | None) -> list[Any]:
    found = {str(name): value for name, value in by_name.items()}
    for name in (name for name in found if name not in names):
        raise InputError(f"the transitions name '{name}', which is none of {', '.join(names[:12])}")
    for name in (name for name in names if name not in found and missing is None):
        raise InputError(f"the transitions have no row for '{name}'")
    return [found.get(name, missing) for name in names]
