"""The `smps-benders` command."""

import ctypes
import gc
import io
import os
import signal
import sys
from contextlib import suppress

from smps_adaptive.cli.start_up import hastened
from smps_adaptive.machine import stop_signals


def main() -> None:
    for kind in set(stop_signals()) - {signal.SIGINT}:  # Python has set that one, unless a shell has it ignored.
        signal.signal(kind, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _divert_solver_output()
    arguments = sys.argv[1:]
    with hastened():
        from smps_adaptive.cli.commands import run
        from smps_adaptive.cli.process import run_as_job

        code = run_as_job(lambda: run(arguments)) if "--mpi" in arguments else run(arguments)
    if "--mpi" in arguments:
        # MPICH tells its launcher of the end only in a normal exit; without that the exit code may be lost.
        gc.freeze()  # Spares that exit its last collections, which take a fifth of a second.
        sys.exit(code)
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        code = code or 1
    # A solver that was interrupted may still be running on its thread, and a normal exit would wait for it.
    os._exit(code)


def _divert_solver_output() -> None:
    """HiGHS prints some lines whatever its options are, and they would spoil the JSON. They go to standard error.

    Only the GNU C library is known to let its streams be assigned. Python does not write through them.
    """
    with suppress(AttributeError, ValueError, OSError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            output, errors = (ctypes.c_void_p.in_dll(ctypes.CDLL(None), name) for name in ("stdout", "stderr"))
            output.value = errors.value
