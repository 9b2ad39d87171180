"""A scenario or a model remembers the units in which it was typed."""

import copy
import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import accjax
from accjax import InputError, InputWarning, Model, Scenario
from accjax.problems import units_of
from tests.helpers.milk import BARE_MILK, MILK, TYPED


def words(scenario, *names):
    return [units_of(scenario).of(name).words for name in names]


def saved_and_loaded(scenario):
    accjax.save_scenario(scenario, "saved.toml")
    return accjax.load_scenario("saved.toml")


def test_python_reads_what_a_file_reads():
    Path("milk.toml").write_text("".join(f"{k} = {v}\n" for k, v in TYPED.items()), "utf-8")
    from_file = accjax.load_scenario("milk.toml")
    assert from_file == MILK == BARE_MILK
    assert hash(MILK) == hash(BARE_MILK)
    assert MILK.to_dict() == BARE_MILK.to_dict()
    assert units_of(from_file) == units_of(MILK)
    assert MILK.replace(x="2 weeks").shelf_life == 14 / 365
    assert MILK.replace(fixed_price="free", max_price="none") == MILK
    assert MILK.parameters.replace(shelf_life="8 days").shelf_life == 8 / 365


def test_each_value_comes_back_as_it_was_typed():
    quoted = {name: units_of(MILK).quote(name, getattr(MILK, name)) for name in TYPED}
    assert quoted == TYPED | {
        "price_sensitivity": "1.4",
        "unit_emissions": "1.3",
        "supplier_credit_period": "10 days",
        "discount_rate": "6% a year",
    }
    assert words(MILK, "cycle_time", "price", "profit") == ["days", "€ per unit", "€ a year"]
    assert (MILK.time_unit, MILK.currency) == ("days", "€")
    for copied in (copy.copy(MILK), pickle.loads(pickle.dumps(MILK)), MILK.replace(x=0.04)):
        assert units_of(copied) == units_of(MILK)


def test_other_times_follow_the_commonest_unit_and_a_setting_overrules_all():
    names = "shelf_life", "cycle_time", "deterioration_rate", "discount_rate"
    mixed = MILK.replace(shelf_life="2 weeks", advance_period="1 day")
    assert words(mixed, *names) == ["weeks", "days", "% per day", "% a year"]
    weekly = MILK.replace(time_unit="week", currency="CHF")
    assert words(weekly, *names) == ["weeks", "weeks", "% per week", "% a year"]
    assert weekly == MILK
    assert units_of(weekly).quote("unit_cost", -1) == "CHF -1"
    assert words(weekly.replace(time_unit=None), *names)[0] == "days"
    # A rate that was given bare is per year, and is shown so.
    assert words(BARE_MILK.replace(x="12 days"), *names) == ["days", "days", "per year", "per year"]


def test_bare_numbers_have_no_units_even_after_a_file():
    long_lived = BARE_MILK.replace(shelf_life=5, discount_rate=1.5)
    assert units_of(saved_and_loaded(long_lived)).is_plain
    assert repr(BARE_MILK).startswith("Scenario(demand_scale=365000.0, price_sensitivity=1.4, ")


TWISTED = MILK.replace(
    own={"scale": "10 days", "lift": "40%", "rent": "€50 per month", "reach": 0.02},
    formulas={"overhead": "rent * lift * reach * scale"},
    choose={"customer_credit_period": "0:9 days", "reach": "1:4:whole"},
)


@pytest.mark.parametrize(
    "scenario",
    [
        MILK,
        TWISTED,
        MILK.replace(time_unit="weeks"),
        MILK.replace(time_unit="years"),
        MILK.replace(currency="zł"),
        MILK.replace(currency="R$"),
        MILK.replace(currency="XOF"),
        MILK.replace(formulation="consistent", disposal_cost="-€0.10", shelf_life="inf"),
        BARE_MILK.replace(time_unit="hours", currency="£"),
    ],
    ids=range(9),
)
def test_a_saved_file_and_a_repr_keep_the_numbers_and_the_units(scenario):
    names = [*scenario.own, "cycle_time", "profit", "holding_cost", "credit_share"]
    for again in (saved_and_loaded(scenario), eval(repr(scenario))):
        assert again == scenario
        assert words(again, *names) == words(scenario, *names)


def test_a_saved_file_is_in_the_words_that_were_typed():
    accjax.save_scenario(TWISTED, "milk.toml")
    lines = Path("milk.toml").read_text("utf-8").splitlines()
    assert {
        'shelf_life = "12 days"',
        'deterioration_rate = "0.5% per day"',
        'unit_cost = "€0.95"',
        'rent = "€50 per month"',
        'customer_credit_period = ["0 days", "9 days"]',
    } <= set(lines)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(1e-9, 2.9), st.sampled_from(["hours", "days", "weeks", "months"]))
def test_any_number_survives_a_file_to_the_last_bit(value, unit):
    names = ("shelf_life", "deterioration_rate", "holding_cost", "interest_earned")
    scenario = MILK.replace(k_u=0, time_unit=unit, **dict.fromkeys(names, value))
    assert saved_and_loaded(scenario) == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": "5 days"}, r"is 10 days, longer than shelf_life, which is 5 days\."),
        ({"theta": "-1% per day"}, "deterioration_rate is -1% per day, but"),
        ({"f3": "120%"}, r"credit_share is 120%, but must be from 0 to 100%\."),
        ({"max_price": 0.5}, r"max_price is €0\.50, below unit_cost, which is €0\.95"),
        ({"x": "€5"}, "'€' is no unit for shelf_life"),
        ({"x": "soon"}, "shelf_life is 'soon', but it is not a number"),
        ({"time_unit": "moons"}, "must be hours, days, weeks, months or years"),
        ({"currency": "<b>"}, "must be a sign or a code"),
        ({"currency": 3}, "must be a sign or a code"),
    ],
)
def test_messages_are_in_the_users_units(changes, message):
    with pytest.raises(InputError, match=message):
        MILK.replace(**changes)


def test_what_may_be_a_slip_gives_a_warning():
    with pytest.warns(InputWarning, match="unit_cost is in £, but the other figures are in €"):
        assert MILK.replace(unit_cost="95p").currency == "£"
    with pytest.warns(InputWarning, match="taken as 8 years"):
        assert MILK.replace(shelf_life=8).shelf_life == 8
    with pytest.warns(InputWarning, match="taken as 12 years"):
        Scenario(**BARE_MILK.to_dict() | {"shelf_life": 12, "time_unit": "days"})
    assert MILK.replace(unit_cost="1 EUR").currency == "€"


def test_an_own_parameter_may_have_the_name_of_a_setting_or_of_a_time():
    scenario = MILK.replace(own={"currency": 1.1, "lead_time": 3})
    assert saved_and_loaded(scenario).replace(currency=1.2).own == {"currency": 1.2, "lead_time": 3}
    assert units_of(scenario).of("lead_time").scale == 1


def test_a_setting_may_end_a_file_that_has_tables():
    accjax.save_scenario(TWISTED, "milk.toml")
    with Path("milk.toml").open("a", encoding="utf-8") as file:
        file.write("Time unit = weeks\n")
    assert accjax.load_scenario("milk.toml").time_unit == "weeks"


EOQ = {
    "minimize": "cost",
    "equations": "cost = K / (T + M) + h * D * T / 2",
    "parameters": {"K": "€40", "h": 2, "D": "10 per day", "M": "6 days"},
    "decisions": {"T": ["1 day", 1]},
    "units": {"T": "years", "M": "years", "D": "units/year", "K": "money", "cost": "money/year"},
}


def test_a_model_with_units_takes_typed_values():
    model = Model(**EOQ)
    assert model.parameters == {"K": 40, "h": 2, "D": 3650, "M": 6 / 365}
    assert model.to_dict()["decisions"] == {"T": [1 / 365, 1]}
    assert words(model, "T", "D", "cost", "h") == ["days", "units per day", "€ a year", ""]
    for again in (saved_and_loaded(model), eval(repr(model))):
        assert again == model
        assert words(again, "T", "D", "cost") == words(model, "T", "D", "cost")
    assert words(model.replace(time_unit="weeks"), "T", "M") == ["weeks", "weeks"]


def test_equations_may_count_in_other_units_than_years():
    units = EOQ["units"] | {"T": "days", "M": "days", "D": "units per week"}
    model = Model(**EOQ | {"units": units}).replace(M="3 weeks")
    assert (model.parameters["M"], model.parameters["D"]) == (21, 70)
    assert units_of(model).quote("M", 14) == "2 weeks"


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"parameters": EOQ["parameters"] | {"h": "2 per day"}}, 'h = "years"'),
        ({"parameters": EOQ["parameters"] | {"M": "5%"}}, "the equations take it in years"),
        ({"parameters": EOQ["parameters"] | {"K": "€1 per day"}}, "take it in money"),
        ({"units": EOQ["units"] | {"Cost": "money"}}, "Did you mean 'cost'"),
        ({"units": {}, "time_unit": "days"}, "no name is known to be a time"),
    ],
)
def test_a_unit_that_the_equations_do_not_have_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        Model(**EOQ | parts)


def test_a_label_states_a_unit_but_changes_nothing_by_itself():
    labels = {"T": "cycle (years)", "M": "delay (years)", "K": "order cost ($)", "h": "(so-so)"}
    parts = {"parameters": {"K": 40, "h": 2, "D": 3650, "M": 0}, "decisions": {"T": [0.01, 1]}}
    model = Model(**EOQ | parts | {"units": None, "labels": labels})
    assert units_of(model).is_plain
    shown = model.replace(M="6 days", currency="€")
    for each in (shown, saved_and_loaded(shown)):
        assert each.parameters["M"] == 6 / 365
        described = [units_of(each).described(name, label) for name, label in labels.items()]
        assert described == ["cycle (days)", "delay (days)", "order cost (€)", "(so-so)"]
