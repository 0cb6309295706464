"""The errors that the package raises on purpose."""


class InputError(ValueError):
    """A file, a model, an array or an option cannot be used.

    It is a `ValueError`. The message names the cause, and calls an option by its flag on the command line, such as
    `--cvar-weight` for `cvar_weight`.
    """


class SolverError(RuntimeError):
    """The LP or MIP solver failed, also after being tried in other ways.

    It is a `RuntimeError`, which `iter_recourse` and `write_recourse` raise. The functions whose result has a `status`
    report "solver_error" there instead.
    """


class RankError(SolverError):
    """An MPI rank crashed. That is no numerical trouble, so no other attempt is made."""
