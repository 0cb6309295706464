"""From the dual rays of infeasible scenarios to few and strong feasibility cuts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smps_adaptive.model.stages import Kind
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.types import Floats
from smps_adaptive.subproblems.cuts import Cuts, random_terms, slopes

_CHUNK = 16384  # Scenarios scored at a time, which keeps the scores in the processor's cache.
_ROUNDING = 1e-12  # Of a ray's largest entry.
_LEAST_FOR_A_SHARD = 4  # With fewer, a shard that alone sees many infeasibilities would need a pass for each.


@dataclass(frozen=True, eq=False)
class Rays:
    """Dual rays, with the random entries of the scenario that each shows infeasible, and by how much."""

    duals: Floats
    scenarios: Floats
    violations: Floats

    @classmethod
    def joined(cls, parts: Sequence["Rays"]) -> "Rays":
        return cls(
            np.vstack([part.duals for part in parts]),
            np.vstack([part.scenarios for part in parts]),
            np.concatenate([part.violations for part in parts]),
        )

    def cuts(self, form: StandardForm, point: Floats) -> Cuts:
        if not len(self.violations):
            return Cuts(point, self.violations, np.empty((0, len(point))))
        duals = np.where(np.abs(self.duals) > _ROUNDING * np.abs(self.duals).max(axis=1, keepdims=True), self.duals, 0)
        terms, duals = random_terms(form, duals, self.scenarios, np.arange(len(duals))), duals[:, : len(form.rhs)]
        slope = slopes(form, form.technology_transposed, duals, terms)
        # A slope that is only rounding would promise feasibility very far away.
        size = slopes(form, abs(form.technology_transposed), np.abs(duals), np.abs(terms))
        return Cuts(point, self.violations, np.where(np.abs(slope) > _ROUNDING * np.abs(size), slope, 0.0))


@dataclass(frozen=True)
class StrongRays:
    """The acceleration that adds few cuts a pass, where the paper has one for each infeasible scenario."""

    most: int = 40  # More are mostly alike, and only swell the master.

    def chosen(self, rays: Rays) -> Rays:
        """The most violated of each direction, and of those the `most` that are violated most."""
        if len(rays.violations) <= 1:
            return rays
        size = np.maximum(np.abs(rays.duals).max(axis=1), 1e-300)
        ranking = np.argsort(-rays.violations / size, kind="stable")
        direction = np.round(rays.duals @ np.cos(np.arange(rays.duals.shape[1]) ** 2.0) / size, 9)
        kept = ranking[np.sort(np.unique(direction[ranking], return_index=True)[1])[: self.most]]
        return Rays(rays.duals[kept], rays.scenarios[kept], rays.violations[kept])

    def strengthened(self, rays: Rays, form: StandardForm, x: Floats, table: Floats) -> Rays:
        """Apply each ray to the row of `table` that violates it most. A ray serves all scenarios that share its W."""
        if not len(rays.violations) or len(form.entries.of_kind(Kind.RECOURSE)):
            return rays
        weights = rays.duals[:, form.entries.row] * form.multipliers(x)
        np.add.at(weights.T, form.implied.entry, (rays.duals[:, len(form.rhs) :] * form.implied.factors(x)).T)
        own = (weights * rays.scenarios).sum(axis=1)
        scenarios, reached = rays.scenarios.copy(), own.copy()
        for start in range(0, len(table), _CHUNK):
            scores = weights @ table[start : start + _CHUNK].T
            worst, score = scores.argmax(axis=1), scores.max(axis=1)
            better = score > reached
            scenarios[better], reached[better] = table[start + worst[better]], score[better]
        return Rays(rays.duals, scenarios, rays.violations + (reached - own))

    def divided_among(self, shards: int) -> "StrongRays":
        return StrongRays(max(_LEAST_FOR_A_SHARD, self.most // shards))
