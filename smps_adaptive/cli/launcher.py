"""How many copies of this command a launcher has started, by the variables that it sets."""

import os
from typing import NamedTuple

# The size and rank from MPICH and Intel MPI, and from Open MPI. They come before Slurm's, which under mpiexec count
# the helpers that it has srun start on each node.
_MPIEXEC = (("PMI_SIZE", "PMI_RANK"), ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"))
# Not SLURM_NTASKS: sbatch and salloc set that too, for a script that runs once.
_SRUN = ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID")


class Launch(NamedTuple):
    """There are at least `size` copies. Just one of them `speaks`, so that a message is printed once."""

    size: int = 1
    speaks: bool = True


def launch() -> Launch:
    for variables in _MPIEXEC:
        if found := _described_by(*variables):
            return found
    rank = os.environ.get("PMIX_RANK", "")
    if rank.isdecimal() and not os.environ.get("PMIX_NAMESPACE", "").startswith("slurm."):
        # PMIx sets no size, so rank 0 cannot tell whether it is alone. Rank 1 can.
        return Launch(int(rank) + 1, int(rank) <= 1)
    # `srun --pty` gives a shell, in which a command runs once whatever the number of tasks.
    return ("SLURM_PTY_PORT" not in os.environ and _described_by(*_SRUN)) or Launch()


def _described_by(size_variable: str, rank_variable: str) -> Launch | None:
    size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
    return Launch(int(size), int(rank) == 0) if size.isdecimal() and rank.isdecimal() else None
