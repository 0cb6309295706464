"""What a method is given. It hands each of its parts only the pieces that they need."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from scipy.sparse import csr_array

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.decomposition.bounds import Incumbent
from smps_adaptive.decomposition.record import Record
from smps_adaptive.decomposition.warm_state import Store, TreeStores, WarmState
from smps_adaptive.methods.choice import Choice
from smps_adaptive.methods.policies import Policies
from smps_adaptive.methods.sampling import Sampling
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import Tree
from smps_adaptive.model.types import Floats
from smps_adaptive.parallel.plan import Plan
from smps_adaptive.parallel.workers import OneProcess, Workers
from smps_adaptive.second_stage.stage import SecondStage
from smps_adaptive.subproblems.setup import Setup


@dataclass(frozen=True, eq=False)
class Task:
    form: StandardForm
    distribution: Distribution
    scenarios: Scenarios
    solvers: Solvers
    policies: Policies
    record: Record
    signature: Callable[[], csr_array] | None = None  # The extensive form needs none.
    workers: Workers = field(default_factory=OneProcess)
    tree: Tree | None = None  # If the second stage of the form is really several.
    sampling: Sampling | None = None  # If the paths of that tree are sampled.
    leaves: float = 1  # If the form is a whole tree with weighted costs: how many of its rarest leaf would fill it.
    store: Store[WarmState] | None = None
    tree_store: TreeStores | None = None
    carry_over: Callable[[SecondStage], WarmState] | None = None  # What holds of another solve's state.
    start: Floats | None = None  # The user's, if it has become the incumbent: x and perhaps τ.
    guess: Incumbent | None = None  # A relaxation's solution, for the extensive form to start from.
    most_boxes: float = math.inf  # After which a search over boxes gives way to the extensive form.
    most_step_seconds: float | None = None  # If given, the extensive form is for our interior point method alone.

    @property
    def scenario_count(self) -> int:
        """A tree's are never listed, so its `scenarios` are only a stand-in."""
        return self.tree.scenario_count(self.distribution) if self.tree else len(self.scenarios)

    @property
    def warm_state(self) -> WarmState | None:
        return self.store.state if self.store else None

    def auxiliary(self, form: StandardForm, gap: float, max_iterations: int | None = None, share: float = 1) -> "Task":
        """Another form over the same scenarios, which is solved on the way, within this `share` of a time limit."""
        solvers, record = replace(self.solvers, gap=gap), self.record.auxiliary(gap, max_iterations, share)
        unshared: dict[str, Any] = dict.fromkeys(("store", "tree_store", "carry_over", "start", "sampling"))
        return replace(self, form=form, solvers=solvers, record=record, **unshared)

    def open_second_stage(self, *, adaptive: bool, choice: Choice | None = None) -> SecondStage:
        """With a partition of few cells if `adaptive`. Without a `choice`, the form is as given and has one θ."""
        policies, solvers, record = choice.policies if choice else self.policies, self.solvers, self.record
        has_cells = adaptive and not self.form.has_budgets  # A mean has no own budget.
        signature = self.signature() if has_cells and self.signature else None
        setup = Setup(self.form, solvers.name, solvers.threads, policies.own_bases, kernel=policies.kernel)
        plan = Plan(setup, signature, rays=policies.strong_rays, screening=policies.screening)
        if choice:
            rows = choice.reduction.rows
            setup = replace(setup, form=choice.reduction.form, integer_form=choice.presolved)
            signature = signature if signature is None or rows is None else signature[:, rows]
            plan = replace(plan, setup=setup, signature=signature, grouping=choice.grouping, blocks=choice.blocks)
        return SecondStage(plan, self.workers.open(plan, self.scenarios, record.stopper, record.advance, record.notice))
