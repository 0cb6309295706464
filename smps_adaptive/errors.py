"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """A file, an array or an option cannot be used. The message names the cause."""


class SolverError(RuntimeError):
    """The LP or MIP solver failed, also after being tried in other ways."""


class RankError(SolverError):
    """An MPI rank crashed. That is no numerical trouble, so no other attempt is made."""
