"""Cut selection: the cuts that have long been slack wherever a period was solved are dropped."""

import numpy as np

from smps_adaptive.multistage.cut_table import CutTable
from smps_adaptive.sddp.path_solver import PathSolver


def drop_idle_cuts(table: CutTable, solvers: list[PathSolver], since: int) -> None:
    """The `solvers` are all that use the table. Only their kernel notes when a cut binds."""
    seats = [own for solver in solvers if (own := solver.held())]
    if len(seats) < len(solvers):
        return
    is_kept = table.used >= since
    is_kept[~is_kept.any(axis=2)] = True  # No path has come to this node of late.
    places = [(held, held >= 0, (nodes[np.nonzero(held >= 0)[0]], 0, held[held >= 0])) for held, nodes in seats]
    for *_, where in places:
        is_kept[where] = True
    moved = table.keep(is_kept)
    for held, is_cut, where in places:
        held[is_cut] = moved[where]
