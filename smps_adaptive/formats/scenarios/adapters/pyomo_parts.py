"""The components that a Pyomo model may have."""

from typing import Any

from pyomo import core
from pyomo.core.base.block import BlockData

from smps_adaptive.formats.scenarios.adapters.known import unknown
from smps_adaptive.formats.scenarios.model import UnsuitableError, unsupported

_READ = {core.Block, core.Var, core.Constraint, core.Objective}
# These have no effect but through a constraint or the objective, where what is not linear is refused.
_PASSIVE = {
    core.Param, core.Set, core.RangeSet, core.SetOf, core.Expression, core.BooleanVar, core.ExternalFunction,
    core.BuildAction, core.BuildCheck,
}  # fmt: skip
# So have these. They go by name, since importing their packages takes long.
_PASSIVE_ELSEWHERE = {
    "pyomo.dae.contset.ContinuousSet",
    "pyomo.network.port.Port",
    "pyomo.core.base.connector.Connector",
}
# A suffix that goes to the solver can change the model, as `sosno` does. These only give it a start or a hint.
_HINTS = {
    "dual", "rc", "lrc", "urc", "slack", "sstatus", "priority", "direction", "scaling_factor", "ipopt_zL_in",
    "ipopt_zU_in", "BigM",
}  # fmt: skip


def require_plain(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise UnsuitableError(f"a {type(model).__name__} is not a ConcreteModel")
    if not model.parent_component().is_constructed():
        raise UnsuitableError("it is abstract; give its `create_instance(data)`")
    for kind in sorted(model.collect_ctypes() - _READ - _PASSIVE, key=str):
        if kind is core.Suffix:
            for suffix in model.component_objects(kind, active=True):
                if suffix.export_enabled() and len(suffix) and suffix.local_name not in _HINTS:
                    raise unknown(f"'{suffix.name}' is a Suffix that goes to the solver")
        elif f"{kind.__module__}.{kind.__name__}" not in _PASSIVE_ELSEWHERE:
            for part in model.component_objects(kind, active=True):
                members = part.values() if part.is_indexed() else [part]
                for member in (member for member in members if getattr(member, "active", True)):
                    raise unsupported(f"'{member.name}' is a {kind.__name__}")
