"""The ways in which a method ends without an optimum, short of a limit or a failure."""


class Infeasible(Exception):
    """No first-stage solution suits every scenario."""


class Descent(Exception):
    """The objective has no lower bound, if anything is feasible at all."""


class TooManyBoxes(Exception):
    """A search over boxes has taken so many that the extensive form is the better hope."""
