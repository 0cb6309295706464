"""The acceleration that keeps the master small."""

from dataclasses import dataclass

from smps_adaptive.decomposition.master import Master


@dataclass(frozen=True)
class CleanUp:
    """Drops the optimality cuts that have long had no dual, once they are a good part of all."""

    idle_solves: int = 12  # A cut that is dropped sooner is often needed again.
    least_share: float = 1 / 4  # Of all cuts. Deleting rows costs the solver its factorisation.

    def apply(self, master: Master) -> None:
        idle = master.idle_cuts(self.idle_solves)
        if idle.sum() > max(master.size, self.least_share * len(master.pool)):
            master.drop_cuts(idle)
