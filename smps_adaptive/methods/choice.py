"""The one place that chooses the accelerations of a Benders method for a problem, and says why."""

from dataclasses import dataclass, replace

from smps_adaptive.methods.policies import ACCELERATIONS, Policies
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tender import needs_boxes
from smps_adaptive.partitioning.grouping import ONE_THETA, THETA_FOR_EACH_CELL, Grouping
from smps_adaptive.reductions.presolve import presolve
from smps_adaptive.reductions.reduction import Reduction
from smps_adaptive.subproblems.block_cuts import CutBlocks

_SHARING = ("trust_region", "sample_start", "few_thetas", "block_thetas", "strong_rays", "screening")

Condition = tuple[bool, str]  # Whether it holds, and the fact that decides it.


@dataclass(frozen=True)
class Decision:
    runs: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Choice:
    """In `policies`, those that do not suit the problem are off. `reduction` is `presolved` and then strengthened."""

    policies: Policies
    decisions: dict[str, Decision]
    reduction: Reduction
    presolved: StandardForm
    grouping: Grouping
    blocks: CutBlocks | None


def choose(
    offered: Policies, given: StandardForm, distribution: Distribution, scenarios: int, *, single: bool = False
) -> Choice:
    """`single` says that the method asks for one θ."""
    decisions = {name: Decision(bool(getattr(offered, name)), "") for name in ACCELERATIONS}

    def decide(name: str, *conditions: Condition) -> bool:
        failed = [fact for holds, fact in conditions if not holds]
        decisions[name] = Decision(not failed, "; ".join(failed[:1] or [fact for _, fact in conditions]))
        return not failed

    if given.has_budgets:  # Each scenario must then be heard for itself, and each budget moves on a scale of its own.
        shared = [
            name
            for name in _SHARING
            if getattr(offered, name) and not decide(name, (False, "each scenario has a budget"))
        ]
        offered = offered.without(*shared)
    reduction = presolved = presolve(given) if offered.presolve else Reduction(given)
    if offered.strengthening and decide("strengthening", _has(given.first.integer.any(), "first-stage integers")):
        from smps_adaptive.reductions.strengthening.switches import strengthen  # Linear problems are spared the import.

        reduction = presolved.then(strengthen(presolved.form, distribution))
    form, grouping, blocks = reduction.form, THETA_FOR_EACH_CELL, None
    large = _at_least("nonzeros in a scenario", form.second.matrix.nnz, offered.large_nonzeros)
    single = single or needs_boxes(given)  # A search over boxes has many nodes, so a small master pays.
    many_thetas = not single, "the master has one θ" if single else "the master has several θs"

    if offered.few_thetas and decide("few_thetas", many_thetas):
        grouping = offered.few_thetas
    grouping = ONE_THETA if single else grouping.for_a_search(given)
    if split := offered.block_thetas:
        # A CVaR is not a sum over blocks, and the cuts of integer recourse and of implied bounds are made whole.
        suited = [_has(form.second.integer.any(), "second-stage integers", False), _has(form.risk, "CVaR", False)]
        suited += [_has(len(form.implied), "implied bounds", False), many_thetas]
        suited.append(_at_least("columns that link the stages", int(form.linking.sum()), split.least_linking))
        if decide("block_thetas", *suited):
            blocks = split.blocks_of(form)
            decide("block_thetas", _has(blocks, "blocks that each see only a part of the first stage"))
    grouping = grouping.for_blocks(blocks.count) if blocks else grouping

    columns, thetas = len(form.first.cost), grouping.eventual_groups(scenarios)
    if level := offered.level_steps:
        wide = _at_least("columns that link the stages", int(form.linking.sum()), level.least_wide)
        pays = wide if wide[0] and not (form.has_integers or form.has_budgets) else large
        # The cuts of blocks are sparse, so a box finds its step much sooner than the projection would.
        whole = _has(blocks, "θs for blocks", False)
        decide("level_steps", pays, whole, _at_most("columns and θs", columns + thetas, level.most_dimensions))
    if probing := offered.probing:
        enough = _at_least("scenarios", scenarios, probing.least_groups)
        decide("probing", _has(decisions["level_steps"].runs, "level steps"), large, many_thetas, enough)
    if rough := offered.rough_start:
        linked = _at_least("rows that the first stage enters", int(form.linked_rows.sum()), rough.least_rows(columns))
        decide("rough_start", linked)
    if sample := offered.sample_start:
        offered = replace(offered, sample_start=(sample := sample.for_large_scenarios() if large[0] else sample))
        decide("sample_start", _at_least("scenarios", scenarios, sample.least_scenarios))
    if offered.node_cuts:
        decide("node_cuts", _has(form.has_integers, "integers"))

    for name, decision in decisions.items():
        decisions[name] = replace(decision, reason=decision.reason or ("always" if decision.runs else "switched off"))
    policies = offered.without(*(name for name, decision in decisions.items() if not decision.runs))
    return Choice(policies, decisions, reduction, presolved.form, grouping, blocks)


def _has(found: object, what: str, wanted: bool = True) -> Condition:
    return bool(found) == wanted, what if found else f"no {what}"


def _at_least(what: str, count: int, least: int) -> Condition:
    return count >= least, f"{count:,} {what}, {'at least' if count >= least else 'under'} {least:,}"


def _at_most(what: str, count: int, most: int) -> Condition:
    return count <= most, f"{count:,} {what}, {'at most' if count <= most else 'over'} {most:,}"
