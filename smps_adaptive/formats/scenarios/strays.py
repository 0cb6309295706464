"""Files that lie among the scenarios but are none, such as a master problem. Each would take a share of probability."""

from collections.abc import Sequence

import numpy as np

from smps_adaptive.errors import InputError
from smps_adaptive.formats.scenarios.merging import Merged, Part, keys_of
from smps_adaptive.model.types import Flags

_PLACEHOLDERS = ("ONE_VAR_CONSTANT", "Constant", "__dummy")  # Columns that Pyomo, Gurobi and PuLP add to a file.


def check_for_strays(merged: Merged, is_first: Flags, labels: Sequence[str]) -> list[str]:
    """Refuse a file with no second stage. Returns a warning for one whose second stage is like no other's."""
    is_real = np.array([name not in _PLACEHOLDERS for name in merged.column_names])
    keys = keys_of(Part.HAS_COLUMN, 0, np.flatnonzero(~is_first & is_real))
    if not len(keys) or not np.isin(keys, merged.varying).all():  # Some column is in every file.
        return []
    has = merged.outcomes(keys) > 0
    for stray in np.flatnonzero(~has.any(axis=1))[:1]:
        raise InputError(
            f"{labels[stray]} has no second-stage column, so it is probably a master file and no scenario; move it "
            "away. Each scenario's file must hold the whole model, with the first stage's costs and rows"
        )
    shares = has[:, has.sum(axis=0) > 1].any(axis=1)
    return [
        f"{labels[stray]} shares no second-stage column with the other files, but counts as a scenario; move it away "
        "if it is a master problem or an extensive form"
        for stray in np.flatnonzero(~shares & shares.any())[:1]
    ]
