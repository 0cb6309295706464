"""SCIP's parameters for a master whose rows are dense and mostly yet to come."""

from typing import Any

from pyscipopt import SCIP_PARAMSETTING

from smps_adaptive.backends.protocol import Settings

# Nothing may be concluded from the rows that are missing, and cuts must find their columns as they were.
_LAZY = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "misc/catchctrlc": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/donotmultaggr": True,
    "presolving/donotaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
}
_QUICK = {
    # A cut's slopes are far larger than its θ's coefficient, and by default no rounding cut is made of such a row.
    "separating/maxcoefratio": 1e7,
    "separating/minefficacyroot": 1e-6,
    # Rounding cuts and ours take turns to raise the root's bound, each after the other has stalled.
    "separating/maxstallroundsroot": 30,
    # A cut from the pool is far cheaper than a pass over the scenarios.
    "separating/poolfreq": 1,
    # Dense rows make a node slow, so slack ones leave soon, and conflicts of them are too long to pay.
    "lp/rowagelimit": 8,
    "conflict/enable": False,
}
# A dive ends at candidates that a better node may yet make needless.
_BEST_FIRST = {
    "nodeselection/bfs/stdpriority": 10**6,
    "nodeselection/bfs/minplungedepth": 0,
    "nodeselection/bfs/maxplungedepth": 0,
}
# How often each runs, by depth: rounding, dives, and searches around the relaxation and the incumbent.
_HEURISTICS = {"simplerounding": 1, "rounding": 5, "guideddiving": 20, "pscostdiving": 20, "rens": 0, "rins": 25}


def configure(model: Any, settings: Settings, integers: int, costly_candidates: bool) -> None:
    """A careful search is a plain branch and bound: no presolve and no cuts of SCIP's own."""
    model.hideOutput()
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    separators = {name: often for name, often in model.getParams().items() if _is_separator(name)}
    model.setParams({name: -1 if settings.careful else min(often, 0) for name, often in separators.items()})
    if settings.careful:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setParams({"propagating/maxrounds": 0, "propagating/maxroundsroot": 0})
    else:
        model.setParams({f"heuristics/{name}/freq": often for name, often in _HEURISTICS.items()})
    limits = {"limits/gap": settings.gap, "limits/totalnodes": settings.nodes, "numerics/feastol": settings.tolerance}
    # Rounds of cuts pay where the tree may be large. Over a few integers they would take longer than all its nodes.
    model.setParams(_LAZY | _QUICK | limits | {"separating/maxroundsroot": min(1 + integers**2 // 25, 200)})
    if costly_candidates:
        model.setParams(_BEST_FIRST)


def _is_separator(name: str) -> bool:
    return name.startswith("separating/") and name.endswith("/freq")
