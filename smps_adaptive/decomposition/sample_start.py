"""The acceleration that starts from the optimum of a sample, itself started from a smaller one."""

from collections.abc import Callable

from smps_adaptive.decomposition.stabilisation import FAR_RADIUS, NEAR_RADIUS, Position
from smps_adaptive.decomposition.start import Start
from smps_adaptive.model.types import Floats
from smps_adaptive.second_stage.stage import SecondStage

# Takes a sample, and the gap and the most iterations to solve it to. Gives its best point, or None if it is of no use.
SampleSolver = Callable[[SecondStage, float, int | None], Floats | None]

_FRACTION = 1 / 8  # All samples together then cost a seventh of the whole, pass for pass.
_LEAST_SCENARIOS = 40  # A sample of under five says no more than the mean.
_ACCURACY, _LOOSEST_GAP = 0.05, 1e-3  # A sample's optimum misses by about 1/size, so more accuracy would be wasted.
_LEAST_LARGE, _LOOSEST_LARGE = 8, 3e-2  # Far steps are so dear in a large scenario that any sample pays.
# What just serves a few scenarios falls short in the others. So they get few steps, and a part of the surplus is kept.
_FEW_STEPS, _SPARE = 35, 0.2


class ColdStart:
    def position(self, start: Start, second_stage: SecondStage, gap: float, solve: SampleSolver) -> Position:
        return Position(start.point, FAR_RADIUS)


class SampleStart(ColdStart):
    def position(self, start: Start, second_stage: SecondStage, gap: float, solve: SampleSolver) -> Position:
        scenarios, is_large = second_stage.partition.scenarios, second_stage.form.is_large
        least, loosest = (_LEAST_LARGE, _LOOSEST_LARGE) if is_large else (_LEAST_SCENARIOS, _LOOSEST_GAP)
        if scenarios >= least and (sample := second_stage.subsample(_FRACTION)):
            loose = min(max(_ACCURACY / (_FRACTION * scenarios), gap), loosest)
            is_spared = is_large and start.is_ample
            if (best := solve(sample, loose, _FEW_STEPS if is_spared else None)) is not None:
                return Position(best + is_spared * _SPARE * (start.point - best), NEAR_RADIUS)
        return super().position(start, second_stage, gap, solve)
