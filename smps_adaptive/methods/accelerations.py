"""What the solver adds to the paper's methods: a policy each, and its do-nothing twin.

Presolve and strengthening rewrite the second stage, so the bounds rest on them. The others choose where to cut, what
to keep and how to group the cuts.
"""

from collections.abc import Callable
from dataclasses import dataclass

from smps_adaptive.decomposition.clean_up import CleanUp, KeepAllCuts
from smps_adaptive.decomposition.level import level_steps
from smps_adaptive.decomposition.probing import Probing, WholePasses
from smps_adaptive.decomposition.sample_start import ColdStart, SampleStart
from smps_adaptive.decomposition.stabilisation import Stabiliser, TrustRegion, Unstabilised, always_boxed
from smps_adaptive.decomposition.start import Start, rough_start
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.scenarios import ScenarioTable
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.partitioning.grouping import FEW_THETAS, THETA_FOR_EACH_CELL, Grouping
from smps_adaptive.reductions.presolve import presolve
from smps_adaptive.reductions.reduction import Reduction, as_given
from smps_adaptive.search.early import EarlySolution, NoEarlySolution
from smps_adaptive.search.node_cuts import NodeCuts, NoNodeCuts
from smps_adaptive.subproblems.bases import NeighboursBasis, OwnBases
from smps_adaptive.subproblems.block_cuts import CutBlocks, cut_blocks
from smps_adaptive.subproblems.rays import AllRays, StrongRays
from smps_adaptive.subproblems.screening import Screening


@dataclass(frozen=True)
class Accelerations:
    trust_region: Callable[[TrustRegion], Stabiliser]
    level_steps: Callable[[StandardForm, int, TrustRegion], Stabiliser | None]
    probing: Callable[[], WholePasses]
    rough_start: Callable[[StandardForm, ScenarioTable], Start | None]
    sample_start: ColdStart
    few_thetas: Grouping
    block_thetas: Callable[[StandardForm], CutBlocks | None]
    own_bases: NeighboursBasis
    strong_rays: AllRays
    screening: Screening
    clean_up: KeepAllCuts
    node_cuts: NoNodeCuts
    early_solution: NoEarlySolution
    presolve: Callable[[StandardForm], Reduction]
    strengthening: Callable[[StandardForm, Distribution], Reduction]


def _strengthen(form: StandardForm, distribution: Distribution) -> Reduction:
    if not form.first.integer.any():
        return Reduction(form)
    from smps_adaptive.reductions.strengthening.switches import strengthen  # Linear problems do not pay for its import.

    return strengthen(form, distribution)


ACCELERATED = Accelerations(
    trust_region=always_boxed,
    level_steps=level_steps,
    probing=Probing,
    rough_start=rough_start,
    sample_start=SampleStart(),
    few_thetas=FEW_THETAS,
    block_thetas=cut_blocks,
    own_bases=OwnBases(),
    strong_rays=StrongRays(),
    screening=Screening(),
    clean_up=CleanUp(),
    node_cuts=NodeCuts(),
    early_solution=EarlySolution(),
    presolve=presolve,
    strengthening=_strengthen,
)
PLAIN = Accelerations(
    trust_region=Unstabilised,
    level_steps=lambda form, thetas, box: None,
    probing=WholePasses,
    rough_start=lambda form, mean: None,
    sample_start=ColdStart(),
    few_thetas=THETA_FOR_EACH_CELL,
    block_thetas=lambda form: None,
    own_bases=NeighboursBasis(),
    strong_rays=AllRays(),
    screening=Screening(most=0),
    clean_up=KeepAllCuts(),
    node_cuts=NoNodeCuts(),
    early_solution=NoEarlySolution(),
    presolve=as_given,
    strengthening=as_given,
)
