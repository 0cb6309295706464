"""The models of other libraries. An adapter is imported only for a model of its library, so none is required."""

from collections.abc import Hashable
from importlib import import_module
from typing import Any

from smps_adaptive.formats.scenarios.adapters.checking import Copy, check
from smps_adaptive.formats.scenarios.adapters.unused import with_unused_integers_fixed
from smps_adaptive.formats.scenarios.adapters.versions import OLDEST, require_recent
from smps_adaptive.formats.scenarios.model import ScenarioModel, UnsuitableError

_MOST_REMEMBERED = 1_000_000  # Of parts, so that memory does not grow with the number of models.


class Series:
    """The models of one problem, which share the `patterns` of the first stage and mostly their structure."""

    def __init__(self, patterns: tuple[str, ...] = ()) -> None:
        self._patterns, self._checked = patterns, set[Hashable]()

    def adapt(self, model: Any) -> ScenarioModel:
        """A copy of the model that has been held against the library's own account of it."""
        return self.checked(copy_of(model), _library_of(model))

    def checked(self, copy: Copy, library: str) -> ScenarioModel:
        if copy.structure is None or not copy.structure <= self._checked:
            check(copy, library)
            if len(self._checked) > _MOST_REMEMBERED:
                self._checked.clear()
            self._checked.update(copy.structure or ())
        # A pattern is matched as the first model's library spells it, so each spelling that was met may count.
        self._patterns = tuple(dict.fromkeys([*self._patterns, *map(copy.model.respell, self._patterns)]))
        return with_unused_integers_fixed(copy.model, self._patterns)


def copy_of(model: Any) -> Copy:
    """A copy that is not yet checked."""
    require_recent(library := _library_of(model))
    copy: Copy = import_module(f"{__name__}.from_{library}").copy_of(model)
    return copy


def _library_of(model: Any) -> str:
    for kind in type(model).__mro__:
        if (library := kind.__module__.partition(".")[0]) in OLDEST:
            return library
    hint = (
        "; use `optimize_network`, or give its `optimize.create_model()`"
        if type(model).__module__.startswith("pypsa")
        else ""
    )
    raise UnsuitableError(f"a {type(model).__name__} is no path, and no model of {', '.join(OLDEST)}{hint}")
