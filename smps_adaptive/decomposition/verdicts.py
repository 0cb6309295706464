"""The two ways in which a method finds that there is no optimum."""


class Infeasible(Exception):
    """No first-stage solution suits every scenario."""


class Descent(Exception):
    """The objective has no lower bound, if anything is feasible at all."""
