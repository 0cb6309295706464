"""What every process that holds scenarios is told."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from smps_adaptive.model.standard import StandardForm


@dataclass(frozen=True, eq=False)
class Setup:
    """The second stage and how to treat it.

    `signature` is the analyzer's, or None for a partition of singletons. `most_groups` bounds the number of θs and
    `most_rays` the feasibility cuts of a pass; None is no bound. `threads` of None means this process's fair share.
    """

    form: StandardForm
    solver: str
    threads: int | None
    signature: csr_array | None = None
    most_groups: int | None = 1
    most_rays: int | None = 1
    strengthen_rays: bool = False
    most_suspects: int = 0
    own_bases: bool = False
    dissolve: bool = False
