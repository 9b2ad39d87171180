"""A unit that is typed once serves the whole range or list."""

import json

import pytest

from accjax import InputWarning
from accjax.files import parse_range

DAY = 1 / 365


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("shelf_life", "100:200 days", [100 * DAY, 200 * DAY]),
        ("shelf_life", "200:100 days", [200 * DAY, 100 * DAY]),
        ("shelf_life", "100 days:200", [100 * DAY, 200 * DAY]),
        ("shelf_life", "0.5:14 days", [0.5 * DAY, 14 * DAY]),
        ("shelf_life", "1:1e2 days", [DAY, 100 * DAY]),
        (
            "shelf_life",
            "3:5 days:2:3 weeks:inf",
            [3 * DAY, 5 * DAY, 14 * DAY, 21 * DAY, float("inf")],
        ),
        ("shelf_life", "500:1 000 days", [500 * DAY, 1000 * DAY]),
        ("shelf_life", "1 000:2 000 days", [1000 * DAY, 2000 * DAY]),
        ("supplier_credit_period", "10:Net 30", [10 * DAY, 30 * DAY]),
        ("shelf_life", "30 days:0.5", [30 * DAY, 0.5]),
        ("shelf_life", "14 days:1", [14 * DAY, 1]),
        ("shelf_life", "0.5:inf", [0.5, float("inf")]),
        ("discount_rate", "0:5:10%", [0, 0.05, 0.1]),
        ("deterioration_rate", "0.5:2% per day", [0.005 * 365, 0.02 * 365]),
        ("unit_cost", "0.5:$2", [0.5, 2]),
    ],
)
def test_a_unit_is_shared(name, text, expected):
    assert parse_range(name, text.split(":")) == pytest.approx(expected)


def test_a_fraction_that_fits_better_stays_one_with_a_warning():
    with pytest.warns(InputWarning, match="If you meant 0.1 days"):
        assert parse_range("shelf_life", ["0.1", "200 days"]) == pytest.approx([0.1, 200 * DAY])


def test_every_option_that_takes_a_range_shares_its_unit(cli):
    swept = cli("sweep", "--example", 1, "--vary", "x=100:200 days:2", "--variables", "profit")
    lives = [float(line.split(",")[0]) for line in swept.out.splitlines()[1:]]
    assert (lives, swept.err) == (pytest.approx([100 * DAY, 200 * DAY]), "")
    solved = cli("solve", "--example", 1, "--set", "choose.k_l=10:20 days", "--json")
    bounds = json.loads(solved.out)["scenario"]["choose"]["customer_credit_period"]
    assert bounds == pytest.approx([10 * DAY, 20 * DAY])
