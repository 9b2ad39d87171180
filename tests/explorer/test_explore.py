"""The page's server and its replies, without a browser."""

import io
import shlex
import socket
import tomllib
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad

import accjax
from accjax.explorer import _explore
from accjax.explorer._live import solved
from accjax.explorer.paper._details import stock_over_cycle
from accjax.problems import instance_of
from tests.helpers.page import Visitor

BASE = accjax.example(1)


def control(reply, name):
    return next(each for each in reply["controls"] if each["name"] == name)


def figure(reply, name):
    return next(each["value"] for each in reply["decision"]["figures"] if each["name"] == name)


def profit(scenario):
    return f"{accjax.solve(scenario).profit.item():,.2f}"


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("shelf_life", "146", 0.4),
        ("shelf_life", "6 months", 0.5),
        ("discount_rate", "0.5", 0.005),
        ("deterioration_rate", "1% per day", 3.65),
        ("credit_share", "12,5", 0.125),
        ("unit_cost", "$25", 25),
        ("fixed_price", "70", 70),
    ],
)
def test_a_bare_number_is_in_the_unit_beside_its_field(name, typed, value):
    reply = Visitor(BASE)(values={name: typed})
    assert figure(reply, "profit") == profit(BASE.replace(**{name: value}))


def test_a_refused_value_waits_until_another_makes_room():
    ask = Visitor(BASE)
    refused = ask(values={"advance_share": "80"})
    error = control(refused, "advance_share")["error"].lower()
    assert ("advance share" in error, "80%" in error, "_" in error) == (True, True, False)
    assert figure(refused, "profit") == profit(BASE)
    taken = ask(values={"credit_share": "10"})
    assert "error" not in control(taken, "advance_share")
    assert figure(taken, "profit") == profit(BASE.replace(advance_share=0.8, credit_share=0.1))


@pytest.mark.parametrize(
    "request_",
    [
        {"x": "nothing"},
        {"variable": "nothing"},
        {"values": {"formulas.overhead": "1"}},
        {"values": {"unit_cost": "20"}, "window": [0, 0, 1, 2]},
        {"window": [0, "inf", 1, 2]},
        {"move": [1]},
    ],
)
def test_a_bad_request_changes_nothing(request_):
    ask = Visitor(BASE)
    assert ask(**request_)["problem"]
    assert figure(ask(), "profit") == profit(BASE)


def test_the_command_the_python_and_the_downloads_repeat_the_map(cli):
    ask = Visitor(BASE, "--example", "1")
    ask(values={"holding_cost": "7"}, variable="cycle_time")
    reply = ask(window=[-20, 100, 100, 300])
    days = reply["columns"]["cells"]["value"].reshape(200, 200)
    corner = BASE.replace(holding_cost=7, supplier_credit_period=0, order_cost=300)
    assert days[0, -1] == pytest.approx(365 * accjax.solve(corner).cycle_time.item())

    assert cli(*shlex.split(reply["repeat"]["command"])[1:-2]).code == 0
    exec(reply["repeat"]["python"], names := {})
    table = pd.read_csv(io.BytesIO(ask.downloaded("map.csv")))
    for again in (accjax.open_results("map.nc"), names["results"], table):
        np.testing.assert_allclose(365 * np.ravel(again.cycle_time), days.ravel(), rtol=1e-9)
    saved = tomllib.loads(ask.downloaded("scenario.toml").decode())
    assert accjax.Scenario(**saved) == BASE.replace(holding_cost=7)
    assert ask.downloaded("map.pdf").startswith(b"%PDF")
    assert "Unknown download" in ask.on("map", download="other.toml")["problem"]


def test_cells_without_an_optimum_say_why():
    reply = Visitor(BASE)(x="advance_share", y="credit_share")
    cells = {name: each.reshape(200, 200) for name, each in reply["columns"]["cells"].items()}
    too_much = np.add.outer(*[np.arange(200)] * 2) > 199
    assert (np.isnan(cells["value"]) == too_much).all()
    remarks = reply["map"]["remarks"]
    assert "invalid" in remarks[cells["remark"][150, 150]]
    assert "credit share" in remarks[cells["remark"][150, 150]]
    assert remarks[cells["remark"][60, 80]] == f"regime {accjax.solve(BASE).regime.item()}"


def test_own_parameters_limits_and_shortages():
    twisted = BASE.replace(
        formulation="consistent",
        own={"rebate": 2},
        formulas={"unit_cost": "unit_cost - rebate"},
        max_price=64,
        shortages="exponential",
        impatience=3,
        backorder_cost=10,
        deterioration_rate=2,
    )
    ask = Visitor(twisted)
    reply = ask(values={"rebate": "9"}, variable="binding_limits")
    assert control(reply, "rebate")["slider"][:2] == [0, 18]
    assert reply["map"]["words"] == {"0": "no limit binds", "2": "max price binds"}
    assert reply["columns"]["constraints"]["xs"]

    best = solved(instance_of(twisted))
    times, stock = stock_over_cycle(twisted, best)
    rate, stocked = 3000 * np.exp(-0.03 * best["price"]), best["cycle_time"] - best["shortage_time"]

    def level(t):
        if t <= stocked:
            return quad(lambda u: rate * (1 - u / 0.6) * np.exp(2 * (u - t)), t, stocked)[0]
        return -quad(lambda u: rate * np.exp(-3 * (best["cycle_time"] - u)), stocked, t)[0]

    assert stock[-1] < 0
    np.testing.assert_allclose(stock, [*map(level, times)], atol=1e-4)


def test_the_ranking_is_that_of_solving_again():
    first = Visitor(BASE).on("details")["details"]["ranking"][0]
    gain = accjax.solve(BASE.replace(price_sensitivity=0.027)).profit - accjax.solve(BASE).profit
    assert (first["title"], first["texts"][0]) == ("Price sensitivity", f"{gain.item():+,.2f}")


def test_a_store_is_read_only_where_it_is_on_show(tmp_path):
    axes = {
        "shelf_life": [0.9, 0.3, 0.6],
        "order_cost": np.linspace(100, 400, 601),
        "unit_cost": np.linspace(20, 40, 11),
    }
    accjax.sweep(BASE, axes, out="study.zarr", chunk_size=601 * 11)
    # The chunk of another shelf life would fail if it were read.
    (tmp_path / "study.zarr/profit/c/1/0/0").write_bytes(b"damaged")
    ask = Visitor("study.zarr")
    reply = ask(values={"shelf_life": 2}, x="order_cost", y="unit_cost")
    assert figure(reply, "profit") == profit(BASE.replace(shelf_life=0.9))
    assert len(reply["map"]["x"]["texts"]) == 151
    reply = ask(window=[200, 210, 20, 40], move=[205.1, 24.3])
    assert reply["map"]["x"]["texts"][:2] == ["200", "200.5"]
    there = BASE.replace(shelf_life=0.9, order_cost=205, unit_cost=24)
    assert figure(reply, "profit") == profit(there)
    assert accjax.Scenario(**tomllib.loads(ask.downloaded("scenario.toml").decode())) == there
    exec(reply["repeat"]["python"], names := {})
    assert names["results"].sizes["order_cost"] == 21
    assert "problem" in ask(values={"shelf_life": 0})


def test_a_study_with_one_axis_opens_as_its_scenario():
    line = accjax.sweep(BASE, {"unit_cost": xr.DataArray([20, 25], dims="shop")})
    with pytest.warns(accjax.InputWarning, match="their scenario"):
        assert figure(Visitor(line)(), "profit") == profit(BASE)


@pytest.fixture(scope="module")
def port():
    with accjax.explore(BASE) as page:
        assert f'<iframe src="{page.url}"' in page._repr_html_()
        yield urlsplit(page.url).port
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", urlsplit(page.url).port))


def fetched(port, path, headers):
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Host": "localhost:PORT", "Origin": "http://localhost:PORT"}, 200),
        ("/", {"Host": "shop.example:PORT"}, 403),
        ("/", {"Origin": "http://shop.example"}, 403),
        ("/", {"Origin": "null"}, 403),
        ("/ws", {"Origin": "http://127.0.0.1:1", "Upgrade": "websocket"}, 403),
        ("/static/js/bokeh.min.js", {}, 200),
        ("/static/js/bokeh.js", {}, 403),
        ("/autoload.js", {}, 403),
    ],
)
def test_the_server_answers_its_own_page_alone(port, path, headers, status):
    sent = {name: value.replace("PORT", str(port)) for name, value in headers.items()}
    response = fetched(port, path, sent)
    assert response.status == status
    assert response.headers["Content-Security-Policy"].startswith("default-src 'self'")


def test_the_command_prints_its_address_and_listens_on_loopback(cli, monkeypatch):
    import psutil

    def look(url):
        own = psutil.Process().net_connections("tcp")
        port = urlsplit(url).port
        assert {each.laddr.ip for each in own if each.laddr.port == port} == {"127.0.0.1"}
        assert fetched(port, "/", {}).status == 200
        raise KeyboardInterrupt

    monkeypatch.setattr("webbrowser.open", look)
    run = cli("explore", "--example", 1)
    assert (run.code, run.out[:17]) == (0, "http://127.0.0.1:")


def test_the_command_refuses_plainly(cli, port, monkeypatch):
    for words, said in (
        (["--port", port], "Choose another"),
        (["--port", 70000], "0 to 65535"),
        (["--x", "unit_cots"], "Did you mean 'unit_cost'"),
        (["--x", "c", "--y", "unit_cost"], "two different"),
    ):
        run = cli("explore", "--example", 1, "--no-browser", *words)
        assert (run.code, said in run.err) == (2, True)
    monkeypatch.setattr(_explore, "find_spec", lambda name: None)
    run = cli("explore", "--example", 1)
    assert (run.code, '".[explore]"' in run.err) == (2, True)
