"""The models of other libraries. An adapter is imported only for a model of its library, so none is required."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from smps_adaptive.formats.scenarios.adapters.checking import Copy, check
from smps_adaptive.formats.scenarios.adapters.unused import with_unused_integers_fixed
from smps_adaptive.formats.scenarios.adapters.versions import OLDEST, require_recent
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError

_MOST_REMEMBERED = 1_000_000  # Of parts, so that memory does not grow with the number of models.


@dataclass
class Series:
    """What the models of one problem share: the patterns of the first stage, and the parts checked so far."""

    patterns: tuple[str, ...] = ()
    checked: set[Hashable] = field(default_factory=set)


def adapt(model: Any, series: Series | None = None) -> ScenarioModel:
    """A copy of the model that has been held against the library's own account of it."""
    series, library = series or Series(), _library_of(model)
    require_recent(library)
    copy: Copy = import_module(f"{__name__}.from_{library}").copy_of(model)
    if copy.structure is None or not copy.structure <= series.checked:
        check(copy, library)
        if len(series.checked) > _MOST_REMEMBERED:
            series.checked.clear()
        series.checked.update(copy.structure or ())
    # A pattern is matched as the first model's library spells it, so each spelling that was met may count.
    series.patterns = tuple(dict.fromkeys([*series.patterns, *map(copy.model.respell, series.patterns)]))
    return with_unused_integers_fixed(copy.model, series.patterns)


def _library_of(model: Any) -> str:
    for kind in type(model).__mro__:
        if (library := kind.__module__.partition(".")[0]) in OLDEST:
            return library
    hint = "; give the network's `optimize.create_model()`" if type(model).__module__.startswith("pypsa") else ""
    raise UnsuitableError(f"a {type(model).__name__} is no path, and no model of {', '.join(OLDEST)}{hint}")
