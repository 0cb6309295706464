"""Which rows and columns of the second stage hang together."""

import numpy as np
from scipy.sparse import coo_array

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Flags, Integers


def recourse_pattern(form: StandardForm) -> tuple[Integers, Integers]:
    """The rows and columns of W's fixed entries, and then of its random ones."""
    stored, random = form.second.matrix.tocoo(), form.entries.of_kind(Kind.RECOURSE)
    return np.append(stored.row, form.entries.row[random]), np.append(stored.col, form.entries.column[random])


def components(form: StandardForm, ignored: Flags | None = None) -> Integers:
    """A number for each row and then each column, from 0. Those of different numbers meet in no scenario's W.

    An `ignored` row joins nothing.
    """
    from scipy.sparse.csgraph import connected_components  # Most solves do not pay for its import.

    (rows, columns), (row, column) = form.second.matrix.shape, recourse_pattern(form)
    joins = slice(None) if ignored is None else ~ignored[row]
    ends = row[joins], rows + column[joins]
    graph = coo_array((np.ones(len(ends[0])), ends), (rows + columns,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])
