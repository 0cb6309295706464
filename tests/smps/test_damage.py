"""Valid files, damaged in thousands of ways: each ends in a sound model or a located error."""

import random

import pytest
from damage import check_located, check_sound, damage
from small_model import CORE, STOCH, TIME, core_with, differences, read, stoch_of

from smps_adaptive import InputError

RICH_CORE = (
    core_with(" B COST 2\nRANGES\n R MARKET 3\nBOUNDS\n UP S X 8\n MI S Z\n LO S Y 1\n UP S Y 9")
    .replace("ROWS", "OBJSENSE\n MIN\nOBJNAME COST\nROWS\n N  SPARE")
    .replace("    Y   ", " M 'MARKER' 'INTORG'\n    Y   ")
    .replace("    Z   ", " M 'MARKER' 'INTEND'\n    Z   ")
)
EXPLICIT = "TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n LIMIT ONE\n NEED TWO\n MARKET TWO\nCOLUMNS\n X ONE\n Y TWO\n"
EXPLICIT += " Z TWO\nENDATA\n"
SCENARIOS = stoch_of(
    "SCENARIOS DISCRETE\n SC A ROOT 0.5 ONE\n B LIMIT 9\n B NEED 1 MARKET 2\n X NEED 3\n SC C A 0.25 TWO\n"
    " FX S Y 2\n R MARKET 1\n SC D C 0.25 TWO\n Y COST 4 $ dear\n UP S Z 7"
)
MIXED = stoch_of(
    "BLOCKS DISCRETE ADD\n BL K TWO 0.5\n B NEED 1\n UP S Y 2\n BL K TWO 0.5\n B NEED 2\n"
    "INDEP NORMAL MULTIPLY\n X NEED 1 TWO 0.1\n X COST 1 0.1\nINDEP DISCRETE\n LO S Z 1 TWO 0.5\n LO S Z 2 0.5\n"
    "BLOCKS LINTR\n BL L TWO\n B MARKET 4\n Y COST\n RV U GAMMA 1 TWO 2\n B MARKET 1\n Y COST 2"
)
TRIPLES = {
    "plain": (CORE, TIME, STOCH),
    "scenarios": (RICH_CORE, EXPLICIT, SCENARIOS),
    "mixed": (RICH_CORE, TIME, MIXED),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TRIPLES)
def test_damage_ends_in_a_model_or_a_located_error(tmp_path, name):
    generator, models = random.Random(name), 0
    for _ in range(800):
        texts = dict(zip(("core", "time", "stoch"), TRIPLES[name], strict=True))
        for file_type in generator.choices(list(texts), weights=[2, 1, 3], k=generator.choice([1, 1, 2])):
            texts[file_type] = damage(texts[file_type], generator)
        try:
            problem = read(tmp_path, **texts)
        except InputError as error:
            check_located(error)
        else:
            check_sound(problem)
            models += 1
    assert 40 < models < 400


@pytest.mark.parametrize("file_type", ["core", "time", "stoch"])
def test_a_file_that_was_cut_is_never_misread_in_silence(tmp_path, file_type):
    texts = dict(zip(("core", "time", "stoch"), TRIPLES["scenarios"], strict=True))
    whole = read(tmp_path, **texts)
    for length in range(0, len(texts[file_type]), 2):
        try:
            problem = read(tmp_path, **texts | {file_type: texts[file_type][:length]})
        except InputError as error:
            check_located(error)
        else:
            assert differences(problem, whole) == [] or "cut short" in " ".join(problem.warnings)
