"""Gurobi's environments. Each may hold a token of a licence server, and serves one thread at a time."""

import threading
from contextlib import suppress

import gurobipy

_FREE_LICENCE_SIZE = 2000  # Rows or columns.

_threads = threading.local()


class Environment:
    """Disposed of once its thread has ended and its last model has gone."""

    def __init__(self) -> None:
        self.handle = gurobipy.Env(empty=True)
        self._takes_large_models = False
        self.handle.setParam("OutputFlag", 0)
        # Solves on several threads would leave Gurobi's Ctrl-C handler in the place of Python's for good.
        with suppress(gurobipy.GurobiError):  # The parameter is not documented, so it may go.
            self.handle.setParam("GURO_PAR_NOSIGNALS", 1)
        self.handle.start()

    def require_licence_for(self, size: int) -> None:
        """Gurobi itself looks at the licence's limit only in a solve, and loading a large model first takes long."""
        if size > _FREE_LICENCE_SIZE and not self._takes_large_models:
            with gurobipy.Model(env=self.handle) as probe:
                probe.addMVar(_FREE_LICENCE_SIZE + 1)
                probe.optimize()
            self._takes_large_models = True

    def __del__(self) -> None:
        self.handle.dispose()


def own_environment() -> Environment:
    if not hasattr(_threads, "environment"):
        _threads.environment = Environment()
    environment: Environment = _threads.environment
    return environment
