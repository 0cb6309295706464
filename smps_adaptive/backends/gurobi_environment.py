"""Gurobi's environments. Each may hold a token of a licence server, and serves one thread at a time."""

import threading
from contextlib import suppress

import gurobipy

_threads = threading.local()


class Environment:
    """Disposed of once its thread has ended and its last model has gone."""

    def __init__(self) -> None:
        self.handle = gurobipy.Env(empty=True)
        self.takes_large_models = False
        self.handle.setParam("OutputFlag", 0)
        # Solves on several threads would leave Gurobi's Ctrl-C handler in the place of Python's for good.
        with suppress(gurobipy.GurobiError):  # The parameter is not documented, so it may go.
            self.handle.setParam("GURO_PAR_NOSIGNALS", 1)
        self.handle.start()

    def __del__(self) -> None:
        self.handle.dispose()


def own_environment() -> Environment:
    if not hasattr(_threads, "environment"):
        _threads.environment = Environment()
    environment: Environment = _threads.environment
    return environment
