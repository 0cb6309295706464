"""A command's flags, made from the declarations of the options."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

from typer import Option

from smps_adaptive.options import DECLARATIONS, MODEL, SCENARIOS, SOLVING, Declaration, flag, names_in

Command = Callable[..., None]
Given = dict[str, Any]  # The flags' values, by the names of the options.

SOLVING_FLAGS, SCENARIO_FLAGS = names_in(SOLVING), names_in(SCENARIOS)
MODEL_FLAGS = tuple(sorted(names_in(MODEL), key=lambda name: name != "first_stage"))  # It leads in --help.


def with_flags(*names: str) -> Callable[[Command], Command]:
    """Show typer these options where the command has its parameter `given`, and pass their values in that.

    A command words an option in its own way by having a parameter of that name, which is then left as it is.
    """

    def decorate(command: Command) -> Command:
        own = signature(command)
        declared = [DECLARATIONS[name] for name in names if name not in own.parameters]

        @wraps(command)
        def gathering(**values: Any) -> None:
            given = {option.name: _value(option, values.pop(option.name)) for option in declared}
            command(given=given, **values)

        parameters: list[Parameter] = []
        for name, parameter in own.parameters.items():
            parameters += map(_parameter, declared) if name == "given" else [parameter]
        shown = own.replace(parameters=[parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in parameters])
        gathering.__signature__ = shown  # type: ignore[attr-defined]
        gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gathering

    return decorate


def _is_repeated(option: Declaration) -> bool:
    """typer takes a flag that may be repeated as a list, and gives None for an empty one."""
    return bool(option.type == tuple[str, ...])


def _parameter(option: Declaration) -> Parameter:
    kind, default = (list[str] | None, None) if _is_repeated(option) else (option.type, option.default)
    details = Option(
        flag(option.name),
        metavar=option.metavar,
        help=option.help,
        show_default=option.default_text or True,
        rich_help_panel=option.group,
    )
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, details])


def _value(option: Declaration, typed: Any) -> Any:
    return tuple(typed or ()) if _is_repeated(option) else typed
