import os
import signal

import pytest

# As the command does, and before numpy starts: a BLAS pool only spins, on cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A test must meet the same kernel whether or not the cache is warm.
os.environ.setdefault("SMPS_BENDERS_COMPILE", "now")
# Many tests start the command, which would otherwise compile all of its modules each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A shell's background jobs ignore Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)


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
