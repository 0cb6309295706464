"""How a solve goes about its work. Users have nothing to tune here; tests and benchmarks pass in their own numbers."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from smps_adaptive.backends.second_opinion import PROOF_NODES
from smps_adaptive.decomposition.clean_up import CleanUp
from smps_adaptive.decomposition.level import LevelSteps
from smps_adaptive.decomposition.probing import Probing
from smps_adaptive.decomposition.sample_start import SampleStart
from smps_adaptive.decomposition.start import RoughStart
from smps_adaptive.interior.use import InteriorUse
from smps_adaptive.methods.pace import Patience
from smps_adaptive.methods.sampling import CutSelection, PathCells, PathSampling
from smps_adaptive.partitioning.grouping import FEW_THETAS, Grouping
from smps_adaptive.search.early import EarlySolution
from smps_adaptive.search.node_cuts import NodeCuts
from smps_adaptive.subproblems.bases import OwnBases
from smps_adaptive.subproblems.block_cuts import BlockThetas
from smps_adaptive.subproblems.rays import StrongRays
from smps_adaptive.subproblems.screening import Screening
from smps_adaptive.subproblems.setup import KernelUse


@dataclass(frozen=True)
class Accelerations:
    """What the solver adds to the paper's methods. Each is its record of numbers, or None if it is off.

    Presolve and strengthening rewrite the second stage, so the bounds rest on them. The others only choose where to
    cut, what to keep and how to group the cuts.
    """

    trust_region: Literal[True] | None = True
    level_steps: LevelSteps | None = LevelSteps()
    probing: Probing | None = Probing()
    rough_start: RoughStart | None = RoughStart()
    sample_start: SampleStart | None = SampleStart()
    few_thetas: Grouping | None = FEW_THETAS
    block_thetas: BlockThetas | None = BlockThetas()
    own_bases: OwnBases | None = OwnBases()
    strong_rays: StrongRays | None = StrongRays()
    screening: Screening | None = Screening()
    clean_up: CleanUp | None = CleanUp()
    node_cuts: NodeCuts | None = NodeCuts()
    early_solution: EarlySolution | None = EarlySolution()
    presolve: Literal[True] | None = True
    strengthening: Literal[True] | None = True


@dataclass(frozen=True)
class Policies(Accelerations):
    """The accelerations of two stages, those of sampled paths, and the numbers that hold with `--plain` too."""

    kernel: KernelUse = KernelUse()
    interior: InteriorUse = InteriorUse()
    patience: Patience = Patience()
    paths: PathSampling = PathSampling()
    path_cells: PathCells | None = PathCells()
    cut_selection: CutSelection | None = CutSelection()
    large_nonzeros: int = 10_000  # A scenario of this size takes far longer to solve than any choice of where to.
    root_share: float = 0.3  # Of a time limit. The tree cuts at its root too, and finds solutions meanwhile.
    least_boxes: int = 200  # Before a search gives way to the extensive form, which takes about as long as these.
    proof_nodes: int = PROOF_NODES  # Of our own tree over an extensive form with a big M.

    def without(self, *names: str) -> "Policies":
        off: dict[str, Any] = dict.fromkeys(names)
        return replace(self, **off)


DEFAULT = Policies()
ACCELERATIONS = tuple(vars(Accelerations()))
PATH_ACCELERATIONS = ("path_cells", "cut_selection")
