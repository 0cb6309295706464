"""The checkpoint of a problem of more than two stages."""

from dataclasses import replace

import numpy as np

from smps_adaptive.checkpoints.archive import Named
from smps_adaptive.checkpoints.checkpoint import StoredState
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

    def _packed(self, state: TreeState) -> tuple[Named, Named]:
        incumbent = state.incumbent or Incumbent(np.inf, np.empty(0))
        arrays = {
            f"{name}_{period}": part for period, cuts in enumerate(state.periods) for name, part in vars(cuts).items()
        }
        return {"upper": incumbent.value}, arrays | {"incumbent": incumbent.x}

    def _unpacked(self, header: Named, arrays: Named, factor: float) -> TreeState:
        units, periods = self._units / arrays["units"], []
        for period in range(self._problem.stages - 1):
            saved = NodeCuts(*(arrays[f"{name}_{period}"] for name in ("columns", "node", "child", "cuts")))
            scale = np.outer(np.where(saved.child == NodeCuts.RAY, 1.0, factor), np.append(1.0, units[saved.columns]))
            periods.append(replace(saved, cuts=scale * saved.cuts))
        x = arrays["incumbent"] / units[: len(arrays["incumbent"])]
        return TreeState(tuple(periods), Incumbent(factor * header["upper"], x) if header["upper"] < np.inf else None)
