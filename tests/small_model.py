"""What the tests of reading and writing share: a small model to vary, and ways to compare and solve problems."""

import dataclasses

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from smps_adaptive import InputError, read_smps
from smps_adaptive.model.extensive import extensive_form
from smps_adaptive.model.scenarios import choose_scenarios
from smps_adaptive.reductions.chain import standard_form

# Buy X <= 10 at 1. Then meet NEED with X and with Y at 3, and sell Z <= 4 at 1.
CORE = """\
NAME          SHOP
ROWS
 N  COST
 L  LIMIT
 G  NEED
 L  MARKET
COLUMNS
    X         COST      1              LIMIT     1
    X         NEED      1
    Y         COST      3              NEED      1
    Z         COST      -1             MARKET    1
RHS
    B         LIMIT     10             NEED      5
    B         MARKET    4
ENDATA
"""
TIME = """\
TIME          SHOP
PERIODS
    X         LIMIT                    ONE
    Y         NEED                     TWO
ENDATA
"""
STOCH = """\
STOCH         SHOP
INDEP         DISCRETE
    B         NEED      2              TWO       0.75
    B         NEED      6              TWO       0.25
ENDATA
"""
OPTIMUM = 2 + 0.25 * 3 * 4 - 4


def core_with(sections):
    return CORE.replace("ENDATA", f"{sections}\nENDATA")


def stoch_of(sections):
    return f"STOCH\n{sections}\nENDATA\n"


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    paths = [folder / f"shop.{extension}" for extension in ("cor", "tim", "sto")]
    for path, content in zip(paths, (core, time, stoch), strict=True):
        data = content if isinstance(content, bytes) else content.encode()
        if not path.is_file() or path.read_bytes() != data:
            path.unlink(missing_ok=True)  # Overwriting is many times slower on some file systems.
            path.write_bytes(data)
    return paths


def read(folder, **texts):
    return read_smps(*write(folder, **texts))


def refusal(folder, **texts):
    with pytest.raises(InputError) as caught:
        read(folder, **texts)
    return str(caught.value)


def optimum(problem, risk=None, sample=None):
    form = standard_form(problem, risk)
    program = extensive_form(form, form.tabulate(choose_scenarios(problem.distribution, sample)))
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    bounds = Bounds(program.lower, program.upper)
    result = milp(program.cost, constraints=rows, bounds=bounds, integrality=program.integer)
    assert result.success, result.message
    return (result.fun + program.constant) / form.factor


def highs_reading(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def highs_optimum(path):
    highs = highs_reading(path)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


def differences(one, other, where="problem"):
    """The paths of all that differs, however slightly, apart from where two problems came from."""
    if dataclasses.is_dataclass(one):
        if type(one) is not type(other):
            return [where]
        names = [field.name for field in dataclasses.fields(one) if field.name not in ("files", "warnings")]
        pairs = [(getattr(one, name), getattr(other, name), f"{where}.{name}") for name in names]
        return [path for pair in pairs for path in differences(*pair)]
    if isinstance(one, tuple) and one and dataclasses.is_dataclass(one[0]) and len(one) == len(other):
        return [path for at, item in enumerate(one) for path in differences(item, other[at], f"{where}[{at}]")]
    if sparse.issparse(one):
        same = one.shape == other.shape and (one != other).nnz == 0
    elif isinstance(one, np.ndarray):
        same = np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    else:
        same = one == other
    return [] if same else [where]
