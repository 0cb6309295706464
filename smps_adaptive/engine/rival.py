"""The extensive form, solved in a process of its own. A solver there can be ended at any moment, with its memory.

The process reads a pickled `Order` and writes a `Report` at each change. It ends when its input is closed, so it does
not outlive the solve.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from smps_adaptive.backends.checked import Solvers
from smps_adaptive.decomposition.bounds import Bounds, Incumbent
from smps_adaptive.decomposition.record import Record
from smps_adaptive.engine.dispatch import run_method
from smps_adaptive.machine import python_command
from smps_adaptive.methods.policies import Policies
from smps_adaptive.methods.task import Task
from smps_adaptive.model.distribution import Distribution
from smps_adaptive.model.scenarios import Scenarios
from smps_adaptive.model.standard import StandardForm
from smps_adaptive.model.tree import Tree
from smps_adaptive.stopping import Stopper, supervise


@dataclass(frozen=True, eq=False)
class Order:
    form: StandardForm
    distribution: Distribution
    scenarios: Scenarios
    policies: Policies
    gap: float
    threads: int
    incumbent: Incumbent | None
    tree: Tree | None


@dataclass(frozen=True)
class Report:
    """`status` is None while the solve goes on."""

    lower: float = -float("inf")
    incumbent: Incumbent | None = None
    status: str | None = None


class Rival:
    """`report` is the latest one. A process that cannot start, or that dies, has the status `failed`."""

    def __init__(self, order: Order) -> None:
        self.report, self._process = Report(status="failed"), None
        if python := python_command():
            command, environment = python
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [*command, "-c", f"from {__name__} import serve; serve()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=environment | {"OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # Ctrl-C is for the solve, which still wants the last report.
                )
                self.report = Report()
                self._listener = threading.Thread(target=self._listen, args=(self._process, order), daemon=True)
                self._listener.start()

    def close(self) -> None:
        """`report` stays as it was."""
        if process := self._process:
            self._process = None
            process.kill()
            self._listener.join()

    def _listen(self, process: "subprocess.Popen[bytes]", order: Order) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.PickleError), process:
            _send(order, process.stdin)
            while not self.report.status:
                self.report = pickle.load(process.stdout)
        if self._process and not self.report.status:
            self.report = Report(status="failed")


def serve() -> None:
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A solver may print.
    order: Order = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_input, daemon=True).start()
    stopper, bounds, sent = Stopper(), Bounds(order.gap, incumbent=order.incumbent), Report()
    solvers = Solvers("highs", order.threads, order.gap, stopper)
    record = Record(bounds, order.form.factor, stopper, lambda _: None)
    task = Task(order.form, order.distribution, order.scenarios, solvers, order.policies, record, tree=order.tree)

    def report(status: str | None = None) -> None:
        nonlocal sent
        if (latest := Report(bounds.lower, bounds.incumbent, status)) != sent:
            _send(sent := latest, channel)

    try:
        report(supervise(lambda: run_method("de", task), stopper, report))
    finally:
        os._exit(0)  # After an error too, which the solve sees as a report that never comes.


def _send(message: Order | Report, channel: IO[bytes]) -> None:
    pickle.dump(message, channel, pickle.HIGHEST_PROTOCOL)
    channel.flush()


def _end_with_the_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
