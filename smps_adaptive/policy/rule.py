"""The cuts of a solve or of a policy file, with the periods that they belong to."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from smps_adaptive.checkpoints.checkpoint import OF_THE_MODEL
from smps_adaptive.checkpoints.fingerprint import fingerprint
from smps_adaptive.checkpoints.trees import PolicyFile
from smps_adaptive.decomposition.bounds import Bounds
from smps_adaptive.decomposition.record import Counts, Record
from smps_adaptive.engine.memory import Learnt, recalled
from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.methods.policies import DEFAULT
from smps_adaptive.model.outcomes import with_finite_stages
from smps_adaptive.model.problem import Problem
from smps_adaptive.model.types import Floats
from smps_adaptive.multistage.box import FIRST_SIZE, boxed
from smps_adaptive.multistage.extensive import node_counts
from smps_adaptive.multistage.nest import costs_to_go
from smps_adaptive.multistage.periods import cut_into_periods, first_period
from smps_adaptive.options import GAP, Options
from smps_adaptive.policy.stages import LaterStage, Naming
from smps_adaptive.reductions.chain import reduce_problem
from smps_adaptive.result import Result
from smps_adaptive.sddp.path_solver import Equipment, PathSolver
from smps_adaptive.sddp.settling import settle
from smps_adaptive.sddp.training import Trainer
from smps_adaptive.stopping import Stopper
from smps_adaptive.subproblems.setup import Setup
from smps_adaptive.subproblems.threads import Notify, Threads, tell_nobody

_SETTLING = 1_000_000  # Solves for each period, about as many as its walks took at most.
_TOLERANCE = 1e-9  # Of the objective, by which a stage may fall short of its cuts.


class Rule:
    """`given` is the user's problem, and `finite` the one that was solved. The policy begins with `x`."""

    def __init__(self, given: Problem, finite: Problem, options: Options, learnt: Learnt) -> None:
        assert finite.tree
        if learnt.state.decision is None:
            raise InputError("there is no policy yet, as the solve ended before it had a first decision")
        self.given, self.options, self.learnt, self.x = given, options, learnt, learnt.state.decision
        self.form, self.naming = learnt.reduction.form, Naming(finite, learnt.reduction)
        self._first_state, periods = cut_into_periods(self.form, finite.distribution, finite.tree)
        self.periods, self.box = list(map(boxed, periods)), learnt.state.box or FIRST_SIZE
        self.futures = costs_to_go(self.periods, self.form.risk, learnt.state)
        self.stages = [LaterStage(self.naming, index, period) for index, period in enumerate(self.periods, 1)]
        self.tolerance = _TOLERANCE * float(np.nan_to_num(abs(learnt.record.bounds.lower), posinf=0.0))
        if learnt.state.is_walked:
            self._settle()

    @classmethod
    def of_result(cls, problem: Problem, result: Result) -> "Rule":
        solved = recalled(result)
        if not solved or not solved.learnt:
            cause = (
                "it is a copy" if not solved else "the extensive form has no cuts" if result.method == "de" else None
            )
            advice = "solve with policy=FILE, which keeps one"
            if problem.second.integer.any() and not result.relaxed_recourse:
                advice = "a policy needs continuous later stages, which relax_recourse=True gives"
            raise InputError(f"the result holds no policy, as {cause or f'its status is {result.status}'}; {advice}")
        options = solved.options
        finite = with_finite_stages(problem, options.sample, options.seed, options.sampling)
        if finite is not solved.problem and fingerprint(finite) != fingerprint(solved.problem):
            raise InputError("the result is not of this problem")
        return cls(problem, finite, options, solved.learnt)

    @classmethod
    def of_file(cls, problem: Problem, path: Path) -> "Rule":
        if not path.is_file():
            raise InputError(f"there is no policy file {path}; `solve --policy FILE` writes one")
        with PolicyFile.reading(path) as (header, _):
            if header["model"] != fingerprint(problem):
                raise InputError(f"the policy {path} was saved for another model")
            options = Options(**{name: header["options"][name] for name in OF_THE_MODEL})
        finite = with_finite_stages(problem, options.sample, options.seed, options.sampling)
        reduction = reduce_problem(replace(finite, tree=None), options.risk, relax_recourse=options.relax_recourse)
        record = Record(Bounds(GAP), reduction.form.factor, Stopper(), lambda _: None)
        state = PolicyFile(path, problem, options, reduction, 1, record).resumed().state
        assert state
        return cls(problem, finite, options, Learnt(state, record, reduction))

    def save(self, path: Path) -> None:
        learnt = self.learnt
        seconds = learnt.record.history[-1].seconds if learnt.record.history else 0.0
        record = replace(learnt.record, stopper=Stopper(), earlier_seconds=seconds)
        PolicyFile(path, self.given, self.options, learnt.reduction, 1, record).save(learnt.state)

    def _settle(self) -> None:
        """A walk breaks ties as they come, so its cuts may be missing where the policy goes."""
        state = self.learnt.state
        assert state.incumbent
        allowed = max(
            state.incumbent.value - self.learnt.record.bounds.lower, Bounds(GAP).tolerance(state.incumbent.value)
        )
        with self.equipped(self.options.threads, sum(node_counts(self.periods))) as equipment:
            trainer, tolerance = Trainer(self.periods, self.futures, equipment, DEFAULT), allowed / len(self.periods)
            settle(
                trainer, self.first_state, tolerance, _SETTLING * len(self.periods), np.random.default_rng(0), Counts()
            )
        cuts = tuple(future.saved() for future in self.futures)
        self.learnt = replace(self.learnt, state=replace(state, periods=cuts, is_walked=False))

    @property
    def first_state(self) -> Floats:
        return np.append(self.box, self.x[self._first_state])

    @contextmanager
    def equipped(self, threads: int | None, solves: int, notify: Notify = tell_nobody) -> Iterator[Equipment]:
        setup, own = (
            Setup(self.form, self.options.solver, threads),
            Threads(threads, Stopper(), lambda *_: None, notify),
        )
        with closing(Equipment(setup, own, solves)) as equipment:
            yield equipment

    @cached_property
    def first_duals(self) -> Floats:
        """Those of the first stage with its cuts, and with its integers fixed."""
        first, whole = self.form.first, np.flatnonzero(self.form.first.integer)
        fixed = first.with_bounds(whole, self.x[whole], self.x[whole]).relaxed()
        period, only = boxed(first_period(replace(self.form, first=fixed), self._first_state)), np.zeros(1, np.int64)
        with self.equipped(1, 1) as equipment:
            solver = PathSolver(period, self.futures[0], equipment, in_full=True)
            found = solver.solve(np.array([[self.box]]), only, period.values, only, only, self.tolerance)
        if not found.is_feasible[0]:
            raise SolverError("the solver calls the policy's first stage infeasible")
        return found.duals[0]
