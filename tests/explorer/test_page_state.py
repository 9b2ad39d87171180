"""The page's address, its resets, its units, and the order in which its parts arrive."""

from urllib.parse import parse_qs

import numpy as np
import pytest

import accjax
from accjax._amounts import amount
from accjax.explorer import _refinement
from accjax.explorer._live import LiveView
from accjax.explorer._ticks import ticks_for
from tests.explorer.test_explore import BASE, control, figure, profit
from tests.helpers.page import Visitor

SHOWN = ("controls", "decision", "map", "repeat", "address")


def assert_same_page(one, other):
    assert {part: one[part] for part in SHOWN} == {part: other[part] for part in SHOWN}
    np.testing.assert_array_equal(*(each["columns"]["cells"]["value"] for each in (one, other)))


def test_an_address_gives_the_same_page_to_another_visitor():
    visitor = Visitor(BASE)
    assert visitor()["address"] == ""
    # Neither share is allowed without the other's change.
    visitor(values={"advance_share": "80", "credit_share": "10", "shelf_life": "7 months"})
    visitor(values={"fixed_price": "66.6", "formulation": "consistent"})
    visitor(x="unit_cost", variable="cycle_time")
    explored = visitor(window=[20, 40.5, 100, 300])
    assert parse_qs(explored["address"])["advance_share"] == ["80%"]
    assert_same_page(Visitor(BASE)(address=explored["address"]), explored)
    assert_same_page(visitor(address=""), Visitor(BASE)())


def test_a_stored_study_opens_at_its_scenario_and_keeps_its_place():
    axes = {
        "order_cost": np.geomspace(10, 1000, 30),
        "unit_cost": [30, 35, 40, 45],
        "shelf_life": [0.26, 0.3, 0.4, 0.6],
    }
    study = accjax.sweep(BASE, axes)
    first = Visitor(study)()
    assert [control(first, name)["text"] for name in axes] == ["239.503", "30", "219"]
    assert [text for _, text in first["map"]["x"]["ticks"]] == [
        *("10", "20", "50", "100", "200", "500", "1,000")
    ]
    assert first["map"]["x"]["ticks"][3][0] == pytest.approx(14.5)
    visitor = Visitor(study)
    moved = visitor(values={"order_cost": 3, "shelf_life": 1})
    assert_same_page(Visitor(study)(address=moved["address"]), moved)
    assert control(visitor(values={"shelf_life": None}), "shelf_life")["text"] == "219"


def test_ticks_keep_values_that_were_typed_and_round_others():
    assert ticks_for(np.array([1, 2.5, 7, np.inf]), np.arange(4.0))[1:] == [
        *((1, "2.5"), (2, "7"), (3, "inf"))
    ]
    for place, text in ticks_for(np.linspace(0.1, 3, 20) ** 2 / 3, np.arange(20.0)):
        assert float(text) % 0.5 == 0
        assert (0.1 + place * 2.9 / 19) ** 2 / 3 == pytest.approx(float(text), abs=0.01)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("formulas.overhead=1", "Unknown parameter"),
        ("file=other.toml", "Unknown parameter"),
        ("demand=a*price", "Unknown demand"),
        ("order_cost=2*100", "2*100"),
        ("map.x=nothing", "Unknown axis"),
        ("map.result=nothing", "Unknown result"),
        ("map.window=1,2", "four numbers"),
        ("map.window=0,nan,1,2", "cannot zoom"),
    ],
)
def test_an_address_holds_only_what_the_controls_can_and_the_rest_of_it_counts(entry, said):
    reply = Visitor(BASE).decide(address=f"{entry}&unit_cost=25")
    errors = [each.get("error", "") for each in reply["controls"]]
    assert said in " ".join([reply.get("problem", ""), *errors])
    assert figure(reply, "profit") == profit(BASE.replace(unit_cost=25))


def test_a_typing_slip_and_a_reset_leave_no_trace():
    visitor, first = Visitor(BASE), Visitor(BASE)(x="unit_cost")
    assert control(visitor(x="unit_cost", values={"unit_cost": "3000"}), "unit_cost")["changed"]
    assert_same_page(visitor(values={"unit_cost": "30"}), first)

    visitor(values={"unit_cost": "3000", "holding_cost": "7", "shelf_life": "soon"})
    dragged = visitor(values={"unit_cost": "50"}, slid=["unit_cost"])
    assert control(dragged, "unit_cost")["slider"][1] == 6000
    assert Visitor(BASE)(address=dragged["address"])["map"]["x"] == dragged["map"]["x"]
    reset = visitor(values={"unit_cost": None, "shelf_life": None})
    assert figure(reset, "profit") == profit(BASE.replace(holding_cost=7))
    assert_same_page(visitor(values={"holding_cost": None}), first)


def test_a_slow_map_comes_coarse_then_fine_and_is_given_up_for_a_newer_one(monkeypatch):
    whole = Visitor(BASE)()
    # Every map now counts as slow, and is solved a column at a time.
    monkeypatch.setattr(_refinement, "_PROMPT", 0)
    visitor, strips, usual = Visitor(BASE), [], LiveView.map_strip

    def interrupted(view, columns):
        strips.append(columns)
        if len(strips) == 3:
            visitor.decide(values={"unit_cost": None})
        return usual(view, columns)

    monkeypatch.setattr(LiveView, "map_strip", interrupted)
    visitor.decide(values={"unit_cost": "20"})
    maps = [visitor.on("map") for _ in range(4)]
    sizes = [each["columns"]["cells"]["value"].size if "map" in each else 0 for each in maps]
    assert sizes == [25**2, 0, 25**2, 200**2]
    assert [each["is_final"] for each in maps] == [False, False, False, True]
    np.testing.assert_array_equal(*(m["columns"]["cells"]["value"] for m in (maps[3], whole)))

    # Another result, or another point on the same map, solves no cell again.
    visitor(variable="price", move=[30, 100])
    assert len(strips) == 3 + 200


def test_the_page_says_all_that_solve_does(cli):
    visitor = Visitor(BASE)
    assert "paper" in visitor.decide()["decision"]["basis"]
    reply = visitor.decide(values={"formulation": "consistent", "max_price": "64"})
    assert "consistent" in reply["decision"]["basis"]
    report = visitor.on("details", report=True)["report"]
    settings = ("--set=formulation=consistent", "--set=max_price=64", "--set=time_unit=days")
    printed = cli("solve", "--example", 1, *settings).out
    assert report["text"].strip() == printed.strip()
    assert "limits" in [section["key"] for section in report["sections"]]


def test_an_expense_that_rises_points_up():
    rows = Visitor(BASE).decide(values={"order_cost": "400"})["decision"]["money"]
    arrows = {row["name"]: row["change"][:1] for row in rows}
    assert (arrows["ordering_expense"], arrows["profit"]) == ("▲", "▼")
    assert [amount(-1e-12), amount(-4e-8)] == ["0.00", "-0.00000004"]


def test_the_page_uses_the_units_that_were_typed():
    typed = BASE.replace(shelf_life="30 weeks", deterioration_rate="0.5% per day", unit_cost="€30")
    visitor = Visitor(typed)
    reply = visitor.decide(values={"shelf_life": "20"})
    fields = [control(reply, name) for name in ("shelf_life", "deterioration_rate", "unit_cost")]
    assert [(each["text"], each["unit"]) for each in fields] == [
        *(("20", "weeks"), ("0.5", "% per day"), ("30", "€ per unit"))
    ]
    best = accjax.solve(typed.replace(shelf_life=140 / 365))
    assert reply["decision"]["headline"] == (
        f"Sell at €{best.price:.2f}, and order {best.order_quantity:.2f} units "
        f"every {best.cycle_time * 365 / 7:.2f} weeks."
    )
    assert b'"20 weeks"' in visitor.downloaded("scenario.toml")
