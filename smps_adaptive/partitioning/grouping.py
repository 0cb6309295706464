"""How many θs the cells have between them."""

from dataclasses import dataclass, replace

from smps_adaptive.model.standard import StandardForm

_MANY = 1000  # Stands for no limit where a size is needed: past it, a θ's unit would sink towards the tolerance.
_MOST_WITH_BLOCKS = 600
_FEWEST_IN_A_SEARCH = 10  # Fewer leave the cuts too weak to prune.


@dataclass(frozen=True)
class Grouping:
    """`most` is about how many groups there may be. None gives each cell its own, as the paper does.

    Past `dissolve_from` cells for each scenario, every scenario becomes a cell.
    """

    most: int | None
    dissolve_from: float = 1.0

    @property
    def cuts_from_scenarios(self) -> bool:
        """The paper's adaptive method takes all of its cuts from cells, and its single-cut variant does not."""
        return self.most is not None

    def eventual_groups(self, scenarios: int) -> int:
        return min(scenarios, self.most or _MANY)

    def for_a_search(self, form: StandardForm) -> "Grouping":
        """A tree's nodes pay for every θ, and keep their cells.

        Integer recourse's relaxation only steers it, and more θs than linking columns gain little. Where groups can be
        averaged, each θ also costs a solve at every node. Where they cannot, a node solves every scenario anyway.
        """
        if not form.has_integers:
            return self
        if form.second.integer.any():
            most = max(int(form.linking.sum()), _FEWEST_IN_A_SEARCH)
        else:
            most = _FEWEST_IN_A_SEARCH if form.may_average else _MANY
        return Grouping(self.most and min(self.most, most))

    def for_blocks(self, blocks: int) -> "Grouping":
        """Each group then has a θ for each block, but their cuts are short."""
        return replace(self, most=self.most and min(self.most, max(2, _MOST_WITH_BLOCKS // blocks)))

    def divided_among(self, shards: int) -> "Grouping":
        return replace(self, most=self.most and max(1, self.most // shards))


ONE_THETA, THETA_FOR_EACH_CELL = Grouping(1), Grouping(None)
# More θs save few iterations, and each makes every solve of the master slower. A pass over cells that are nearly as
# many as the scenarios saves little, and gives no incumbent.
FEW_THETAS = Grouping(100, dissolve_from=0.6)
