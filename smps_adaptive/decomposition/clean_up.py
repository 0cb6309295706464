"""The acceleration that keeps the master small."""

from smps_adaptive.decomposition.master import Master

_IDLE_SOLVES = 12  # A cut that is dropped sooner is often needed again.
_WORTH_DROPPING = 1 / 4  # Of all cuts. Deleting rows costs the solver its factorisation.


class KeepAllCuts:
    def apply(self, master: Master) -> None:
        pass


class CleanUp(KeepAllCuts):
    """Drops the optimality cuts that have long had no dual, once they are a good part of all."""

    def apply(self, master: Master) -> None:
        idle = master.idle_cuts(_IDLE_SOLVES)
        if idle.sum() > max(master.size, _WORTH_DROPPING * len(master.pool)):
            master.drop_cuts(idle)
