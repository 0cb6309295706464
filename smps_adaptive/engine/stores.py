"""Where a solve finds what an earlier one has learnt, and leaves its own. Most solves import no file's code."""

from pathlib import Path

from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.warm_state import Store, TreeState, TreeStores, WarmState
from smps_adaptive.files import check_outputs
from smps_adaptive.model.problem import Problem
from smps_adaptive.options import Options
from smps_adaptive.reductions.reduction import Reduction


def open_stores(
    checkpoint: Path | None,
    policy: Path | None,
    store: Store[WarmState] | None,
    *opening: *tuple[Problem, Options, Reduction, int, Record],
) -> tuple[Store[WarmState] | None, TreeStores | None]:
    """That of two stages, or that of a tree. A checkpoint takes the place of the `store`, and goes before a policy."""
    if not opening[0].tree:
        if checkpoint:
            from smps_adaptive.checkpoints.checkpoint import Checkpoint

            store = Checkpoint(checkpoint, *opening).resumed()
        return store, None
    files: list[Store[TreeState]] = []
    if checkpoint or policy:
        from smps_adaptive.checkpoints.trees import PolicyFile, TreeCheckpoint

        check_outputs([checkpoint, policy], ())
        files = [
            kind(path, *opening).resumed()
            for kind, path in ((PolicyFile, policy), (TreeCheckpoint, checkpoint))
            if path
        ]
    return None, TreeStores(files, next((file.state for file in files[::-1] if file.state), None))
