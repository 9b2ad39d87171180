"""`accjax.report` gives what the command prints, and scenarios and models print readably."""

import gc
import json
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import jax.numpy as jnp
import pytest

import accjax
from accjax import InputError, Model
from accjax.engine import _live_bases
from accjax.files import MODEL_TEMPLATES, model_template
from tests.helpers.milk import BARE_MILK, MILK
from tests.helpers.paths import ROOT


def template(name):
    Path("model.toml").write_text(model_template(name), "utf-8")
    return accjax.load_scenario("model.toml")


def read_html(html):
    """The tags that a browser would find, and the words that it would show."""
    parser, tags, words = HTMLParser(), set(), []
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = lambda text: words.extend(text.split())
    parser.feed(html)
    return tags, words


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ([], {}),
        ([], {"max_price": "$1.60", "time_unit": "weeks"}),
        ([], {"dispersion": 2}),
        (["--with", "advertising"], {}),
        (["--model", "trade-credit"], {"M": "30 days"}),
    ],
    ids=["plain", "limit", "shop", "twist", "model"],
)
def test_the_report_of_a_solve_is_what_the_command_prints(cli, options, changes):
    cli("init", "a.toml", *options)
    printed = cli("solve", "a.toml", *(f"--set={k}={v}" for k, v in changes.items())).out
    best = accjax.solve(accjax.load_scenario("a.toml").replace(**changes))
    report = accjax.report(best)
    assert f"{report}\n" == printed
    assert "years" not in report
    shown = read_html(report._repr_html_())[1]
    assert [word.rstrip(":") for word in shown] == [word.rstrip(":") for word in printed.split()]
    assert json.loads(json.dumps(report.as_dict()))["sections"][0]["key"] == "decision"
    assert pickle.loads(pickle.dumps(report)).sections == report.sections


def test_the_decision_is_in_the_users_units_and_json_stays_in_years(cli):
    best = accjax.solve(BARE_MILK)
    days, price = 365 * best.cycle_time.item(), best.price.item()
    rows = accjax.report(MILK).sections[0].rows
    assert rows[0] == ("Price", f"€{price:.2f}", "a unit")
    assert rows[2] == ("Every", f"{days:.2f}", "days")
    bare = accjax.report(best).sections[0].rows
    assert bare[0] == ("Price", f"{price:.2f}", "a unit")
    assert bare[2] == ("Every", f"{days:.2f}", f"days ({days / 365:.5g} years)")
    accjax.save_scenario(MILK, "typed.toml")
    accjax.save_scenario(BARE_MILK, "bare.toml")
    assert cli("solve", "typed.toml", "--json").out == cli("solve", "bare.toml", "--json").out


def test_a_cell_of_a_stored_sweep_gets_the_report_of_its_own_scenario():
    accjax.sweep(MILK, {"shelf_life": ["10 days", "14 days"]}, out="grid.nc")
    with accjax.open_results("grid.nc") as grid:
        assert accjax.report(grid.isel(shelf_life=1)) == accjax.report(MILK.replace(x="14 days"))
        assert accjax.report(grid).split()[:4] == ["shelf_life", "(days)", "price", "(€/unit)"]
        with pytest.raises(InputError, match="was changed or lost a label"):
            accjax.report(grid.isel(shelf_life=1, drop=True))


def test_a_solve_with_an_own_function_has_a_report_while_it_lives():
    best = accjax.solve(MILK.replace(demand=lambda price, p: 365_000 * jnp.exp(-1.4 * price)))
    assert accjax.report(best).sections[0] == accjax.report(MILK).sections[0]
    with pytest.raises(InputError, match="takes the Scenario or the Model itself"):
        accjax.report(best.copy())
    kept = len(_live_bases._BASES)
    del best
    gc.collect()
    assert len(_live_bases._BASES) < kept


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("", accjax.sensitivity),
        ("--method table", accjax.one_at_a_time),
        ("--method policies", accjax.compare_policies),
        ("--range c=20:40 --samples 64", lambda b: accjax.sobol(b, {"c": (20, 40)}, samples=64)),
    ],
    ids=["derivatives", "table", "policies", "sobol"],
)
def test_the_report_of_a_study_is_what_the_command_prints(cli, words, call):
    printed = cli("sensitivity", "--example", "1", "--set", "x=219 days", *words.split()).out
    assert f"{accjax.report(call(accjax.example(1).replace(x='219 days')))}\n" == printed


def test_the_report_of_a_fit_is_what_the_command_prints(cli):
    sales = ROOT / "tests" / "data" / "sales" / "bread_sales.csv"
    printed = cli("fit", str(sales), "--period", "day").out
    assert f"{accjax.report(accjax.fit_demand(sales, period='day'))}\n" == printed


def test_a_long_table_is_cut_and_says_so():
    grid = accjax.sweep(BARE_MILK, {"o": range(1, 31), "h": range(1, 31)})
    report = accjax.report(grid)
    assert report.endswith("Showing 200 of 900 rows.")
    assert report.sections[0].rows[-1][:2] == ("7", "20")


@pytest.mark.parametrize("wrong", ["milk.toml", 3, None, {"profit": 1}])
def test_what_is_no_result_is_refused(wrong):
    with pytest.raises(InputError, match="report takes a result"):
        accjax.report(wrong)


def test_users_text_stays_text_in_html():
    nasty = "<script>alert(1)</script>\n\n<img src=x> $a$"
    parts = template("trade-credit").to_dict()
    model = Model(**parts | {"labels": {"T": nasty}})
    products = accjax.sweep(MILK, {"c": [1, 2]}).assign_coords(name=("unit_cost", [nasty, "b"]))
    for html in (model._repr_markdown_().rpartition("$$")[2], accjax.report(products).html()):
        tags, words = read_html(html)
        assert not tags & {"script", "img"}
        assert "<script>alert(1)</script>" in words
        assert "\n" not in html.strip()


def test_a_scenario_prints_as_a_table_in_its_units():
    lines = [line.split() for line in str(MILK.replace(choose={"k_l": "0:9 days"})).splitlines()]
    assert ["shelf_life", "12", "days"] in lines
    assert ["deterioration_rate", "0.5", "%", "per", "day"] in lines
    assert ["customer_credit_period", "0", "to", "9", "days"] in lines
    assert "€0.95" in read_html(MILK._repr_html_())[1]


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        ("a - (b - x)", r"a - \left(b - x\right)"),
        ("-(a + b) * x", r"-\left(a + b\right) \, x"),
        ("(-a + b) * x", r"\left(-a + b\right) \, x"),
        ("a * -b + x", r"a \, \left(-b\right) + x"),
        ("(-a)^2 + (a / b)^x", r"\left(-a\right)^{2} + \left(\frac{a}{b}\right)^{x}"),
        (
            "exp(a)^b * 2 * 1e-7 + x",
            r"\left(\mathrm{e}^{a}\right)^{b} \cdot 2 \cdot 1 \times 10^{-7} + x",
        ),
        (
            "sum(a + i, i, 1, 3) * b * x",
            r"\left(\sum_{i = 1}^{3} \left(a + i\right)\right) \, b \, x",
        ),
        ("integral(a * t_d, t_d, b, x)", r"\int_{b}^{x} a \, t_{d} \, \mathrm{d}t_{d}"),
        (
            "where(x < a, 1, where(x >= b, 2, 3))",
            r"\begin{cases} 1 & \text{if } x < a \\ 2 & \text{if } x \ge b \\ "
            r"3 & \text{otherwise} \end{cases}",
        ),
    ],
)
def test_mathematics_has_the_brackets_that_its_meaning_needs(formula, tex):
    model = Model(
        minimize="unit_cost",
        equations=f"unit_cost = {formula}",
        parameters={"a": 1, "b": 2},
        decisions={"x": [0, 1]},
    )
    assert rf"\mathrm{{unit\_cost}} &= {tex}" in model._repr_latex_().splitlines()


@pytest.mark.parametrize("name", MODEL_TEMPLATES)
def test_every_template_shows_each_equation(name):
    model = template(name)
    tex = model._repr_latex_()
    assert tex.isascii()
    assert tex.count("{") == tex.count("}")
    equations = re.findall(r"^\S+.*? = ", re.sub("#.*", "", model.to_dict()["equations"]), re.M)
    assert tex.count("&=") == len(equations)
    assert all(parameter in str(model) for parameter in model.parameters)
