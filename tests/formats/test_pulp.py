"""PuLP's models, in PuLP 3 and PuLP 4. No other modelling library is imported, so this runs in any environment."""

import dataclasses
from decimal import Decimal

import pulp
import pytest
from library_models import pulp_variable, solved_by_us

from smps_adaptive import InputError, from_models
from smps_adaptive.formats.scenarios.adapters import Series

HAS_CORE = hasattr(pulp, "_rustcore")


def kiosk(category="Continuous", price=3):
    model = pulp.LpProblem("kiosk", pulp.LpMaximize)
    bought, sold = pulp_variable(model, "bought", 0), pulp_variable(model, "sold", 0, 2.5, cat=category)
    model += price * sold - bought
    model += sold <= bought, "on_hand"
    return model


def profit(problem):
    return solved_by_us(problem).objective


@pytest.mark.parametrize(("category", "expected"), [("continuous", 5), ("integer", 5), ("binary", 5), ("Integer", 4)])
def test_only_pulps_own_words_make_an_integer(category, expected):
    model = kiosk(category)
    problem = from_models([model, model.deepcopy()], "bought")
    assert profit(problem) == pytest.approx(expected)
    if not HAS_CORE:  # PuLP 4 forgets the word.
        assert any("meant?" in warning for warning in problem.warnings) == (category in ("integer", "binary"))


@pytest.mark.skipif(HAS_CORE and not pulp.LpVariable.cat.fset, reason="PuLP 4.0 and 4.1 cannot change a category")
def test_a_variable_that_is_made_binary_later():
    model = kiosk()
    model.variablesDict()["sold"].cat = pulp.LpBinary
    assert profit(from_models([model, model], "bought")) == pytest.approx(2)


@pytest.mark.skipif(HAS_CORE, reason="PuLP 4 makes an unknown category continuous at once")
def test_an_unknown_category_is_refused():
    with pytest.raises(InputError, match="model 2: 'sold' has the category 'SemiContinuous'"):
        from_models([kiosk(), kiosk("SemiContinuous")], "bought")


def test_an_sos_constraint_is_refused():
    model = kiosk()
    weights = {variable: weight for weight, variable in enumerate(model.variables(), 1)}
    if HAS_CORE:
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "one", weights)
    else:
        model.sos1["one"] = weights
    with pytest.raises(InputError, match="model 2: it has an SOS constraint"):
        from_models([kiosk(), model], "bought")


def test_a_new_part_is_refused_once_a_model_uses_it(monkeypatch):
    def start(self, *arguments, begin=pulp.LpProblem.__init__, **named):
        begin(self, *arguments, **named)
        self.indicators, self.precision = [], 12

    monkeypatch.setattr(pulp.LpProblem, "__init__", start)
    models = [kiosk(), kiosk()]
    models[0].notes = "the user's own"
    assert profit(from_models(models, "bought")) == pytest.approx(5)
    models[1].indicators.append("anything")
    with pytest.raises(InputError, match="model 2: it has 'indicators' set"):
        from_models(models, "bought")


@pytest.mark.skipif(not hasattr(pulp.mps_lp, "MPS"), reason="older versions export a dictionary")
def test_a_new_part_of_the_export_is_refused(monkeypatch):
    cones = ("cones", list, dataclasses.field(default_factory=lambda: ["one"]))
    monkeypatch.setattr(pulp.mps_lp, "MPS", dataclasses.make_dataclass("MPS", [cones], bases=(pulp.mps_lp.MPS,)))
    with pytest.raises(InputError, match="model 1: it has 'cones' set"):
        from_models([kiosk()], "bought")


def test_values_are_put_back_also_after_an_error(monkeypatch):
    model = kiosk()
    model.variablesDict()["bought"].varValue = 7
    Series().adapt(model)
    assert [variable.varValue for variable in model.variables()] == [7, None]
    monkeypatch.setattr(pulp.LpConstraint, "value", lambda self: 1 / 0, raising=False)
    with pytest.raises(ZeroDivisionError):
        Series().adapt(model)
    assert [variable.varValue for variable in model.variables()] == [7, None]


def test_a_decimal_is_a_number():
    model = kiosk()
    model.setObjective(Decimal("0.25") * model.variablesDict()["sold"])
    assert Series().adapt(model).program.cost.tolist() == [0, 0.25]
