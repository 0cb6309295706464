"""What it takes to solve a scenario."""

from dataclasses import dataclass, field

from smps_adaptive.model.standard import StandardForm
from smps_adaptive.subproblems.bases import NeighboursBasis


@dataclass(frozen=True, eq=False)
class Setup:
    """`threads` of None means the cores that fall to this process.

    `integer_form` is the form before it was strengthened, which gains an integer scenario nothing.
    """

    form: StandardForm
    solver: str
    threads: int | None
    bases: NeighboursBasis = field(default_factory=NeighboursBasis)
    integer_form: StandardForm | None = None
