"""The acceleration that starts from the optimum of a sample, itself started from a smaller one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from smps_adaptive.decomposition.start import Start
from smps_adaptive.model.types import Floats
from smps_adaptive.second_stage.stage import SecondStage

# Takes a sample, a gap, the most iterations and a share of the time limit. Gives the best point, if it is of use.
SampleSolver = Callable[[SecondStage, float, int | None, float], Floats | None]


@dataclass(frozen=True)
class SampleStart:
    fraction: float = 1 / 8  # All samples together then cost a seventh of the whole, pass for pass.
    least_scenarios: int = 40  # A sample of under five says no more than the mean.
    accuracy: float = 0.05  # Divided by the sample's size, by about which its optimum misses the whole problem's.
    loosest_gap: float = 1e-3
    share: float = 0.4  # Of a time limit. It leaves time for an incumbent.
    # What just serves a few scenarios falls short in others. So a rough start's surplus may be kept in part.
    few_iterations: int | None = None
    kept_surplus: float = 0.0
    # A warm solve has no use for a sample, unless its gap is still this wide after about as much work as one takes.
    warm_iterations: int = 6
    warm_gap: float = 1e-4

    def is_due(self, iterations: int, gap: float) -> bool:
        """Whether a warm solve should turn to a sample now. A rough one would come no nearer than it is."""
        return iterations == self.warm_iterations and gap > self.warm_gap and self.few_iterations is None

    def for_large_scenarios(self) -> "SampleStart":
        """Far steps take so long in a large scenario that any sample pays."""
        return replace(self, least_scenarios=8, loosest_gap=3e-2, few_iterations=35, kept_surplus=0.2)

    def find(self, start: Start, second_stage: SecondStage, gap: float, solve: SampleSolver) -> Floats | None:
        scenarios = second_stage.partition.scenarios
        if scenarios < self.least_scenarios or not (sample := second_stage.subsample(self.fraction)):
            return None
        gap = min(max(self.accuracy / (self.fraction * scenarios), gap), self.loosest_gap)
        best = solve(sample, gap, self.few_iterations if start.has_surplus else None, self.share)
        return None if best is None else best + start.has_surplus * self.kept_surplus * (start.point - best)
