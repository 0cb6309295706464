"""What a method is given. It hands each of its parts only the pieces that they need."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.warm_state import Store, WarmState
from smps_adaptive.errors import InputError
from smps_adaptive.methods.accelerations import Accelerations
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.workers import Workers
from smps_adaptive.partitioning.grouping import ONE_THETA
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.subproblems.setup import Setup


@dataclass(frozen=True, eq=False)
class Task:
    form: StandardForm
    distribution: Distribution
    scenarios: Scenarios
    signature: Callable[[], csr_array]
    workers: Workers
    solvers: Solvers
    accelerations: Accelerations
    record: Record
    store: Store | None = None
    start: Floats | None = None  # The user's, if it has become the incumbent: x and perhaps τ.
    guess: Incumbent | None = None  # A relaxation's solution, for the extensive form to start from.
    most_boxes: float = math.inf  # After which a search over boxes gives way to the extensive form.

    @property
    def warm_state(self) -> WarmState | None:
        return self.store.state if self.store else None

    def auxiliary(self, form: StandardForm, gap: float) -> "Task":
        """Another form over the same scenarios, which is solved on the way."""
        solvers, record = replace(self.solvers, gap=gap), self.record.auxiliary(gap)
        return replace(self, form=form, solvers=solvers, record=record, store=None, start=None)

    def open_second_stage(self, *, adaptive: bool, single: bool, reduced: bool = False) -> SecondStage:
        """The paper's two choices: a partition of few cells or of singletons, and one θ or many."""
        policies, record = self.accelerations, self.record
        reduction = presolved = policies.presolve(self.form) if reduced else Reduction(self.form)
        if reduced:
            reduction = presolved.then(policies.strengthening(presolved.form, self.distribution))
        signature = self.signature() if adaptive else None
        saved = self.warm_state
        grouping = ONE_THETA if single else policies.few_thetas.for_a_search(self.form)
        may_split = reduced and not single and grouping.most and (not saved or saved.blocks > 1)
        blocks = policies.block_thetas(reduction.form) if may_split else None
        if reduced and saved and saved.blocks != (count := blocks.count if blocks else 1):
            # New cuts would go to the wrong θs.
            raise InputError(
                f"the checkpoint divides the second stage into {saved.blocks:,} blocks, and this version of "
                f"smps-benders into {count:,}; it is left as it is, so remove it or name another"
            )
        plan = Plan(
            Setup(reduction.form, self.solvers.name, self.solvers.threads, policies.own_bases, presolved.form),
            signature=signature if signature is None or reduction.rows is None else signature[:, reduction.rows],
            grouping=grouping.for_blocks(blocks.count) if blocks else grouping,
            rays=policies.strong_rays,
            screening=policies.screening,
            blocks=blocks,
        )
        return SecondStage(plan, self.workers.open(plan, self.scenarios, record.stopper, record.advance, record.notice))
