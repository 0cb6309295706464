"""Ways to damage a file, and the two ways in which reading it may end."""

import re

import numpy as np

from smps_adaptive.partitioning.analysis import analyze

ODD = ["0", "-1", "1e30", "-inf", "nan", "1e999", "1,5", "$", "$x", "*", "é", "\x7f", "\0", "\x85", '"', "9" * 40]
ODD += ["RHS", "ROWS", "ENDATA", "BOUNDS", "SC", "BL", "RV", "UP", "FX", "ROOT", "'MARKER'", "INDEP", "SPARE", "COST"]


def damage(text, generator):
    """`text` with a line, a field or a letter cut, swapped, dropped, doubled or garbled."""
    pieces = generator.choice([text.splitlines(keepends=True), re.findall(r"\S+|\s+", text), list(text)]) or [""]
    one, other = generator.randrange(len(pieces)), generator.randrange(len(pieces))
    match generator.randrange(7):
        case 0:
            del pieces[one:]
        case 1:
            pieces[one], pieces[other] = pieces[other], pieces[one]
        case 2:
            del pieces[one]
        case 3:
            pieces.insert(one, pieces[other])
        case 4:
            pieces[one] = chr(generator.randrange(1, 300))
        case _:
            fields = list(re.finditer(r"[^\s,]+", text)) or [re.match("", text)]
            field, word = (
                generator.choice(fields),
                generator.choice([generator.choice(fields)[0], generator.choice(ODD)]),
            )
            return text[: field.start()] + word + text[field.end() :]
    return "".join(pieces)


def check_sound(problem):
    for stage in (problem.first, problem.second):
        assert np.isfinite(stage.cost).all() and np.isfinite(stage.matrix.data).all()
        assert (stage.lower <= stage.upper).all() and not np.isnan(stage.rhs).any()
    entries = problem.entries
    assert len(set(zip(entries.kind, entries.row, entries.column, strict=True))) == problem.distribution.width
    assert not np.isnan(problem.distribution.draw(np.full((1, problem.distribution.dimension), 0.5))).any()
    assert problem.stages > 2 or analyze(problem).signature.shape[1] >= len(problem.second.rhs)


def check_located(error):
    assert re.search(r", line \d+: .*\n  \d+ \| |are both \w+ files|cannot read", str(error)), str(error)
