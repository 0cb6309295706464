"""Which launchers' variables mean that several copies of the command run."""

import os

import pytest

from smps_adaptive.cli.launcher import launch
from smps_adaptive.cli.process import mpi_workers

SBATCH = {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 8, "SLURM_PROCID": 0}
SRUN = SBATCH | {"SLURM_STEP_ID": 0, "SLURM_STEP_NUM_TASKS": 4}
CASES = {
    "no launcher": ({}, 1, True),
    "sbatch": (SBATCH, 1, True),
    "srun": (SRUN, 4, True),
    "srun, a later task": (SRUN | {"SLURM_PROCID": 3}, 4, False),
    "srun -n 1": (SRUN | {"SLURM_STEP_NUM_TASKS": 1}, 1, True),
    "srun --pty": (SRUN | {"SLURM_PTY_PORT": 4000}, 1, True),
    "srun --mpi=pmix": (SRUN | {"PMIX_RANK": 0, "PMIX_NAMESPACE": "slurm.pmix.7.0"}, 4, True),
    "MPICH in a job": (SRUN | {"PMI_SIZE": 1, "PMI_RANK": 0}, 1, True),
    "Open MPI in a job": (SRUN | {"OMPI_COMM_WORLD_SIZE": 2, "OMPI_COMM_WORLD_RANK": 1, "PMIX_RANK": 1}, 2, False),
    "PMIx in a job, rank 0": (SRUN | {"PMIX_RANK": 0, "PMIX_NAMESPACE": "prterun@1"}, 1, True),
    "PMIx, rank 1": ({"PMIX_RANK": 1}, 2, True),
    "PMIx, rank 2": ({"PMIX_RANK": 2}, 3, False),
    "no numbers": ({"PMI_SIZE": "²", "PMI_RANK": 0, "PMIX_RANK": ""}, 1, True),
}


@pytest.mark.parametrize(("variables", "size", "speaks"), CASES.values(), ids=CASES)
def test_only_copies_are_warned_and_only_once(monkeypatch, capsys, variables, size, speaks):
    monkeypatch.setattr(os, "environ", {name: str(value) for name, value in variables.items()})
    assert launch() == (size, speaks)
    assert mpi_workers(mpi=False) is None
    assert ("without --mpi" in capsys.readouterr().err) == (size > 1 and speaks)
