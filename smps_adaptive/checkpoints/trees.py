"""The checkpoint of a problem of more than two stages, and its policy file."""

import numpy as np

from smps_adaptive.checkpoints.archive import Named
from smps_adaptive.checkpoints.checkpoint import OF_THE_MODEL, StoredState
from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.warm_state import NodeCuts, TreeState
from smps_adaptive.model.types import Floats
from smps_adaptive.options import Options
from smps_adaptive.reductions.reduction import Reduction


class TreeCheckpoint(StoredState[TreeState]):
    """Its units are those of the columns of all periods."""

    def _units_of(self, reduction: Reduction, options: Options) -> Floats:
        first, later = np.ones(len(reduction.form.first.cost)), np.ones(len(reduction.form.second.cost))
        return np.append(reduction.restore_first(first), reduction.restore_second(later))

    def _migrate(self, header: Named, arrays: Named) -> None:
        """There is no earlier version."""

    def _packed(self, state: TreeState) -> tuple[Named, Named]:
        incumbent, arrays = state.incumbent or Incumbent(np.inf, np.empty(0)), Named()
        for period, (cuts, columns) in enumerate(zip(state.periods, state.columns, strict=True)):
            arrays |= {f"{name}_{period}": part for name, part in (vars(cuts) | {"columns": columns}).items()}
        arrays |= {"incumbent": incumbent.x} | ({} if state.decision is None else {"decision": state.decision})
        return {"upper": incumbent.value, "box": state.box, "is_walked": state.is_walked}, arrays

    def _unpacked(self, header: Named, arrays: Named, factor: float) -> TreeState:
        assert self._problem.tree
        units, periods, columns = self._units / arrays["units"], [], []
        is_same_box = bool((units == 1).all())  # It is a cube in the units of the scaled problem.
        for period in range(len(self._problem.tree) - 1):
            node, child, cuts, own = (arrays[f"{name}_{period}"] for name in ("node", "child", "cuts", "columns"))
            cuts = cuts * np.outer(np.where(child == NodeCuts.RAY, 1.0, factor), np.append([1.0, 1.0], units[own]))
            holds = is_same_box | (cuts[:, 1] == 0)
            periods.append(NodeCuts(node[holds], child[holds], cuts[holds]))
            columns.append(own)
        x, decision = (
            arrays[name] / units[: len(arrays[name])] if name in arrays else None for name in ("incumbent", "decision")
        )
        incumbent = Incumbent(factor * header["upper"], x) if x is not None and header["upper"] < np.inf else None
        box = header["box"] if is_same_box else None
        return TreeState(tuple(periods), tuple(columns), box, incumbent, decision, header["is_walked"])


class PolicyFile(TreeCheckpoint):
    """Any method that makes cuts can go on from it."""

    noun, version, bound_options = "policy", 1, OF_THE_MODEL
