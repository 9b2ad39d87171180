"""Numbers, units and scenario files as people type them."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import accjax
from accjax.files import parse_values
from accjax.files.formats._reader import read_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("shelf_life", "30 days", 30 / 365),
        ("shelf_life", "2 Weeks", 14 / 365),
        ("shelf_life", "1 fortnight", 14 / 365),
        ("shelf_life", "90 minutes", 1.5 / 24 / 365),
        ("demand_scale", "50 quarterly", 200),
        ("shelf_life", "36h", 1.5 / 365),
        ("shelf_life", "∞", float("inf")),
        ("discount_rate", "7%", 0.07),
        ("discount_rate", "7,5 % p.a.", 0.075),
        ("deterioration_rate", "1% per day", 3.65),
        ("demand_scale", "70 units/week", 3650),
        ("holding_cost", "$0.01 a day", 3.65),
        ("unit_cost", "$30", 30),
        ("unit_cost", "1.234,50\u00a0€", 1234.5),
        ("unit_cost", "CHF 1'234.50", 1234.5),
        ("unit_cost", "₹1,23,456.5", 123456.5),
        ("unit_cost", "−$3", -3),
        ("unit_cost", "(3.50)", -3.5),
        ("unit_cost", "１２．５", 12.5),
        ("unit_cost", "٣٫٥", 3.5),
        ("unit_cost", "1,5E-02", 0.015),
        ("unit_cost", "45p", 0.45),
        ("unit_cost", "99¢", 0.99),
        ("unit_cost", "$2.10/lb", 2.1),
        ("unit_cost", "Rs. 45", 45),
        ("unit_cost", "Rs.45/-", 45),
        ("unit_cost", "12,- €", 12),
        ("unit_cost", "£3.20 ex. VAT", 3.2),
        ("unit_cost", "$14 per 100", 0.14),
        ("holding_cost", "1p a day", 3.65),
        ("demand_scale", "1.2k", 1200),
        ("demand_scale", "280 per 4 weeks", 3650),
        ("supplier_credit_period", "Net 30", 30 / 365),
        ("supplier_credit_period", "2/10 net 30", 30 / 365),
        ("supplier_credit_period", "1% 10, N45", 45 / 365),
        ("supplier_credit_period", "C.O.D.", 0),
        ("shelf_life", "6 mths", 0.5),
        ("case_size", "12 x 500 g", 12),
        ("case_size", "24/16 oz", 24),
        ("vat", "Zero-rated", 0),
    ],
)
def test_values_as_typed(name, text, value):
    assert parse_values(name, [text]) == [value]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "abc",
        "nan",
        "1.2.3",
        "1,23,4",
        "3-4",
        "--3",
        "30 days",
        "7%",
        "5m",
        "3/$1",
        "1/5",
        "1/5/2026",
        "1,234",
        "2 for 3",
        "$5/day",
    ],
)
def test_what_is_no_price_is_refused(text):
    with pytest.raises(accjax.InputError, match="unit_cost"):
        parse_values("unit_cost", [text])


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_comes_back(value):
    assert parse_values("unit_cost", [repr(value)]) == [value]


@seeded
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=4),
    st.sampled_from([(".", ","), (".", "'"), (".", ""), (",", "."), (",", "\u202f"), (",", "")]),
    st.sampled_from(["{}", "${}", "{} €", "EUR {}", " £ {} "]),
)
def test_money_comes_back_in_any_convention(cents, marks, layout):
    marks = str.maketrans(dict(zip(".,", marks, strict=True)))
    texts = [layout.format(f"{each / 100:,.2f}".translate(marks)) for each in cents]
    table = read_table(pd.DataFrame({"cost": texts}), bool)
    parsed = table.numbers({"unit_cost": (table.columns[0], "")}, None)["unit_cost"]
    assert parsed.values.tolist() == [each / 100 for each in cents]


@seeded
@given(
    st.floats(1e-3, 1e4),
    st.sampled_from([("hours", 8760), ("d", 365), ("weeks", 365 / 7), ("months", 12), ("yr", 1)]),
)
def test_times_and_rates_come_back_in_any_unit(years, unit):
    word, per_year = unit
    assert parse_values("shelf_life", [f"{years * per_year!r} {word}"]) == [
        pytest.approx(years, rel=1e-15)
    ]
    assert parse_values("discount_rate", [f"{100 * years / per_year!r}%/{word}"]) == [
        pytest.approx(years, rel=1e-15)
    ]


SCENARIO = """# Café
A = 3000
λ = 0.03
[costs]
"Unit cost" = "€30"
ORDER-COST = 250,00 €  # without quotes
h = 5
Shelf life (days) = 73
b = 5
B = 4000
I_P = 7%
Formulation = Consistent
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_scenario_files_in_any_encoding_and_case(encoding):
    text = SCENARIO.replace("λ", "lambda") if encoding == "cp1252" else SCENARIO
    Path("a.toml").write_text(text, encoding, newline="\r\n")
    expected = accjax.Scenario(
        a=3000, λ=0.03, c=30, o=250, h=5, x=0.2, b=5, B=4000, I_p=0.07, formulation="consistent"
    )
    assert accjax.load_scenario("a.toml") == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("unit_cots = 3", "Did you mean 'unit_cost'"),
        ("c = 3", "given twice"),
        ("h = 6", "The line is: h = 6"),
        ("k_u = [1]", "must be a number"),
        ("k_u = nan", "supplier_credit_period is nan"),
        ("k_u 3", "The line is: k_u 3"),
    ],
)
def test_a_bad_scenario_file_is_named_with_its_fault(line, message):
    Path("a.toml").write_text(f"{SCENARIO}{line}\n", "utf-8")
    with pytest.raises(accjax.InputError, match=rf"a\.toml: .*{message}"):
        accjax.load_scenario("a.toml")


def test_a_doubtful_value_is_used_as_given_with_a_warning():
    Path("a.toml").write_text("a=1\nlambda=1\nc=1\no=1\nh=1\nshelf_life = 14\ninterest_charged = 7")
    with pytest.warns(accjax.InputWarning) as caught:
        scenario = accjax.load_scenario("a.toml")
    assert (scenario.shelf_life, scenario.interest_charged) == (14, 7)
    assert [str(each.message).split("write ")[1] for each in caught] == ["'14 days'.", "'7%'."]
    accjax.save_scenario(scenario.replace(k_u=1.125), "b.toml")
    assert accjax.load_scenario("b.toml") == scenario.replace(k_u=1.125)


@pytest.mark.parametrize("text", ["5+2 days", "5+ 2 days", "5+.5 days"])
def test_a_sum_of_days_is_refused_and_not_joined_into_one_number(text):
    assert parse_values("shelf_life", ["5+ days"]) == [5 / 365]
    with pytest.raises(accjax.InputError, match="shelf_life"):
        parse_values("shelf_life", [text])
