"""The `smps-benders` command."""

import gc
import io
import os
import signal
import sys

from smps_adaptive.cli.start_up import hastened
from smps_adaptive.machine import stop_signals


def main() -> None:
    for kind in set(stop_signals()) - {signal.SIGINT}:  # Python has set that one, unless a shell has it ignored.
        signal.signal(kind, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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
