"""The commands, and how their errors become exit codes."""

import sys
from importlib import import_module

import typer

from smps_adaptive.errors import InputError, SolverError
from smps_adaptive.safe_text import printable
from smps_adaptive.version import __version__

# Each is a module of this package with a function of the same name, but for its hyphen.
COMMANDS = ("solve", "frontier", "simulate", "inspect", "convert", "evaluate", "assess", "batch", "report", "warm-up")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"smps-benders {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Solve stochastic programs in SMPS files to proven optimality."""


def _application(arguments: list[str]) -> typer.Typer:
    application = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    application.callback()(_options)
    # Only the command that was asked for is imported: start-up is most of a small solve.
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        module = name.replace("-", "_")
        application.command(name)(getattr(import_module(f"smps_adaptive.cli.{module}"), module))
    return application


def run(arguments: list[str]) -> int:
    """Run one command and return its exit code."""
    try:
        _application(arguments)(arguments, prog_name="smps-benders")
    except SystemExit as ended:
        return int(ended.code or 0)
    except (InputError, SolverError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("error: out of memory; try a smaller --sample", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
