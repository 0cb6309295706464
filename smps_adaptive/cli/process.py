"""This process's part in an MPI job, if it has one."""

import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from smps_adaptive.cli.launcher import launch
from smps_adaptive.errors import InputError
from smps_adaptive.machine import stop_signals

if TYPE_CHECKING:
    from smps_adaptive.parallel.workers import Workers

_NOT_JOINED = (
    "mpi4py does not see the other ranks, so each would solve the whole problem: it uses another MPI than this "
    "mpiexec, or srun needs one of the interfaces in `srun --mpi=list`, such as `srun --mpi=pmix`"
)
_NO_THREADS = (
    "this MPI takes calls from the main thread only, and --mpi needs MPI_THREAD_SERIALIZED or MPI_THREAD_MULTIPLE: "
    "use an MPI that is built and set up for threads, and leave MPI4PY_RC_THREAD_LEVEL unset"
)

_workers: list["Workers"] = []


def mpi_workers(mpi: bool) -> "Workers | None":
    """The ranks to share scenarios with, or None without --mpi."""
    size, speaks = launch()
    if not mpi and size > 1 and speaks:
        print("warning: started as several ranks without --mpi, so each repeats all of the work", file=sys.stderr)
    if mpi and not _workers:
        raise InputError("--mpi works only from the smps-benders command")
    return _workers[0] if mpi else None


def run_as_job(command: Callable[[], int]) -> int:
    """Rank 0 runs the command, so it alone reads, prints and writes. The others answer it. Returns the exit code."""
    size, speaks = launch()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        advice = "run `pip install '.[mpi]'` in the smps-benders folder, and `pip install mpich` if you have no MPI"
        return _refuse(f"--mpi needs mpi4py and an MPI library: {advice}", speaks)
    if MPI.COMM_WORLD.size < size:
        return _refuse(_NOT_JOINED, speaks)
    # The method runs on a thread of its own, and the scenarios' threads listen for a halt.
    if MPI.COMM_WORLD.allreduce(MPI.Query_thread(), MPI.MIN) < MPI.THREAD_SERIALIZED:
        return _refuse(_NO_THREADS, MPI.COMM_WORLD.rank == 0)
    from smps_adaptive.parallel.mpi import Rank, Ranks

    rank, code = Rank(), 0
    try:
        if rank.number == 0:
            _workers.append(ranks := Ranks(rank))
            code = command()
            sys.stdout.flush()
            ranks.dismiss(code)
        else:
            for number in stop_signals():
                signal.signal(number, lambda *_: rank.interrupt())
            rank.serve()
    except BaseException as error:  # The other ranks would wait for this one for ever.
        print(f"error: rank {rank.number} failed: {type(error).__name__}: {error}", file=sys.stderr, flush=True)
        rank.abort(1)
    MPI.Finalize()
    return code


def _refuse(message: str, speaks: bool) -> int:
    if speaks:
        print(f"error: {message}", file=sys.stderr)
    return 2 if speaks else 0
