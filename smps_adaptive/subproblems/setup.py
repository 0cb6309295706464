"""What it takes to solve a scenario."""

from dataclasses import dataclass

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.subproblems.bases import OwnBases


@dataclass(frozen=True)
class KernelUse:
    """When the kernel takes over from the backend, and how it works. Seconds are estimates of the backend's time."""

    pass_seconds: float = 0.08  # It is loaded if one pass would take this long,
    total_seconds: float = 1.3  # or once all passes so far have.
    integer_seconds: float = 0.25  # The same for the integer kernel.
    most_nodes: int = 200_000  # For an integer scenario. Past these, a solver's cuts and presolve win.
    least_sparse_rows: int = 500  # Under this, vectorised loops over all rows are faster than lists of nonzeros.
    most_crowded_rows: int = 2000  # Up to this, a scenario whose pivots touch most of the rows drops the lists.
    least_watched_rows: int = 30_000  # One scenario of this size can take seconds, so its pivots are reported.
    watch_seconds: float = 0.2
    least_bunched: int = 200  # Scenarios that make bunching worthwhile, while there is no kernel.


@dataclass(frozen=True, eq=False)
class Setup:
    """`threads` of None means the cores that fall to this process.

    `integer_form` is the form before it was strengthened, which gains an integer scenario nothing.
    """

    form: StandardForm
    solver: str
    threads: int | None
    own_bases: OwnBases | None = None
    integer_form: StandardForm | None = None
    kernel: KernelUse = KernelUse()
