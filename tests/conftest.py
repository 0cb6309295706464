import gc
import os
import signal
import subprocess
import sys

import pytest

# As the command does, and before numpy starts: a BLAS pool only spins, on cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A test must meet the same kernel whether or not the cache is warm.
os.environ.setdefault("SMPS_BENDERS_COMPILE", "now")
# Many tests start the command, which would otherwise compile all of its modules each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell's background jobs ignore Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)
# As the command does. With the modelling libraries loaded, a full collection takes a third of a second.
gc.set_threshold(100_000)

# These folders hardly use the kernels, so they run while those are compiled.
FIRST_FOLDERS = ("answers", "smps", "formats", "report", "batch")


def pytest_sessionstart(session):
    """Compile the kernels beside a parallel run. Otherwise one worker would do it while the others wait."""
    config = session.config
    if config.pluginmanager.has_plugin("dsession"):  # Only the process that directs the workers has it.
        command, nowhere = [sys.executable, "-m", "smps_adaptive", "warm-up"], subprocess.DEVNULL
        compiler = subprocess.Popen(command, cwd=config.rootpath, stdin=nowhere, stdout=nowhere, stderr=nowhere)
        config.add_cleanup(compiler.wait)
        config.add_cleanup(compiler.terminate)  # The last one runs first.


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in FIRST_FOLDERS)


def pytest_collection_finish():
    gc.freeze()  # What has been imported by now stays, so no collection need look at it.


@pytest.fixture(autouse=True)
def no_recovery(request, monkeypatch):
    """A recovery would hide a broken method behind a right answer. A test that expects one is marked `recovers`."""
    from smps_adaptive.decomposition.record import Record  # Only now that numpy's threads are set.

    recoveries, notice = [], Record.notice

    def noting(record, text):
        recoveries.extend([text] * ("numerical trouble" in text))
        notice(record, text)

    monkeypatch.setattr(Record, "notice", noting)
    yield
    assert bool(recoveries) == bool(request.node.get_closest_marker("recovers")), recoveries
