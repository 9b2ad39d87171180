"""The page in Chromium, used as a visitor would."""

import os
import shutil
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

import accjax
from accjax.explorer._live import LiveView

BASE = accjax.example(1)
AT_REST = "!out.decision && !due.has('map')"
PATIENCE = 120_000  # milliseconds, for a compile on a busy machine
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        refuse = pytest.fail if os.environ.get("ACCJAX_REQUIRE_BROWSER") else pytest.skip
        refuse("There is no chromium on PATH. Install it to test the page in a browser.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-gpu"])


@contextmanager
def opened(browser, source, **options):
    with accjax.explore(source, **options) as page, browser.new_context() as context:
        tab, errors, addresses = context.new_page(), [], []
        tab.set_default_timeout(PATIENCE)
        tab.on("pageerror", errors.append)
        tab.on("console", lambda said: said.type == "error" and errors.append(said.text))
        tab.on("request", lambda request: addresses.append(request.url))
        tab.goto(page.url)
        tab.served = page
        expect(tab.locator("#ranking tr").first).to_be_visible()
        yield tab
        assert errors == []
        assert [
            url for url in addresses if not url.removeprefix("blob:").startswith(page.url)
        ] == []


def expect_optimum_of(tab, scenario):
    best = accjax.solve(scenario)
    best["cycle_time"] = best.cycle_time * 365
    for name in ("profit", "price", "cycle_time", "order_quantity", "emissions"):
        expect(tab.locator(f"#figure-{name}")).to_have_text(f"{best[name].item():,.2f}")


def type_in(tab, name, text):
    tab.fill(f"#field-{name}", text)
    tab.press(f"#field-{name}", "Enter")


def test_a_scenario(browser, tmp_path):
    with opened(browser, BASE) as tab:
        expect_optimum_of(tab, BASE)
        tab.get_by_role("slider", name="Unit cost").press("ArrowRight")
        expect_optimum_of(tab, now := BASE.replace(unit_cost=30.5))
        loss = (accjax.solve(BASE).profit - accjax.solve(now).profit).item()
        expect(tab.locator("#change-profit")).to_have_text(f"▼ {loss:,.2f}")

        type_in(tab, "shelf_life", "<b>soon</b>")
        expect(tab.locator("#error-shelf_life")).to_contain_text("<b>soon</b>")
        type_in(tab, "shelf_life", "6 months")
        expect_optimum_of(tab, now := now.replace(shelf_life=0.5))
        expect(tab.locator("#error-shelf_life")).to_be_hidden()

        # Fifty moves at once: the first is solved, and then only the last.
        asked = tab.evaluate("""async () => {
            const slider = byId("slider-holding_cost");
            const requests = [];
            const { request } = bokeh.channels.get("decision").properties;
            request.change.connect(() => requests.push(out.decision.values));
            for (let step = 1; step <= 50; step++) {
                slider.value = 5 + step / 10;
                slider.dispatchEvent(new Event("input"));
            }
            while (next) await new Promise(requestAnimationFrame);
            return requests.filter(Boolean).map((values) => values.holding_cost);
        }""")
        assert (len(asked) <= 2, asked[-1]) == (True, "10")
        expect_optimum_of(tab, now := now.replace(holding_cost=10))

        tab.wait_for_function(AT_REST)
        chart = tab.locator("#map-plot")
        chart.hover(position={"x": 300, "y": 100})
        expect(tab.locator("#tip")).to_be_visible()
        value, _, days, cost = (p.split(": ")[-1] for p in tab.locator("#tip p").all_inner_texts())
        now = now.replace(supplier_credit_period=float(days) / 365, order_cost=float(cost))
        there = accjax.solve(now).profit.item()
        assert float(value.replace(",", "")) == pytest.approx(there, rel=1e-4)
        chart.click(position={"x": 300, "y": 100})
        expect_optimum_of(tab, now)

        tab.wait_for_function(AT_REST)
        box, whole = chart.bounding_box(), tab.inner_text("#command")
        tab.mouse.move(box["x"] + 150, box["y"] + 50)
        tab.mouse.down()
        tab.mouse.move(box["x"] + 250, box["y"] + 150, steps=3)
        tab.mouse.up()
        expect(tab.locator("#command")).not_to_have_text(whole)
        tab.click("#zoom-whole")
        expect(tab.locator("#command")).to_have_text(whole)

        with tab.expect_download() as download:
            tab.get_by_role("button", name="Scenario").press("Enter")
        download.value.save_as(tmp_path / "scenario.toml")
        assert accjax.load_scenario("scenario.toml").to_dict() == pytest.approx(now.to_dict())
        tab.click("#restart")
        expect_optimum_of(tab, BASE)


def test_reload_back_and_reset_and_the_notebook_reads_the_scenario(browser):
    with opened(browser, BASE) as tab:
        # 219 days lies between two of the slider's steps.
        for key, days in (("Right", 220), ("Right", 222), ("Left", 220), ("Left", 219)):
            tab.press("#slider-shelf_life", f"Arrow{key}")
            expect(tab.locator("#field-shelf_life")).to_have_value(str(days))
        type_in(tab, "unit_cost", "25")
        expect_optimum_of(tab, cheaper := BASE.replace(unit_cost=25))
        type_in(tab, "holding_cost", "7")
        expect_optimum_of(tab, both := cheaper.replace(holding_cost=7))
        assert tab.url.endswith("#unit_cost=25&holding_cost=7")
        assert tab.served.scenario == both

        tab.reload()
        expect_optimum_of(tab, both)
        tab.go_back()
        expect_optimum_of(tab, cheaper)
        tab.go_forward()
        expect_optimum_of(tab, both)
        tab.get_by_role("button", name="Reset Unit cost").click()
        expect_optimum_of(tab, BASE.replace(holding_cost=7))


def test_the_decision_does_not_wait_for_the_map(browser, monkeypatch):
    may_finish, usual = threading.Event(), LiveView.map_strip
    with opened(browser, BASE) as tab:
        monkeypatch.setattr(
            LiveView, "map_strip", lambda *given: may_finish.wait(120) and usual(*given)
        )
        tab.get_by_role("button", name="Choices").click()
        tab.get_by_label("Formulation", exact=True).select_option("consistent")
        expect(tab.locator("#refining")).to_be_visible()
        type_in(tab, "unit_cost", "25")
        expect_optimum_of(tab, BASE.replace(formulation="consistent", unit_cost=25))
        assert tab.evaluate("shown.cells.value.length") == 25**2
        may_finish.set()
        tab.wait_for_function("shown.cells.value.length === 200 ** 2 && !due.has('map')")
        expect(tab.locator("#refining")).to_be_hidden()


def test_a_study_whose_labels_look_like_markup(browser):
    shops = ["<img src=none>", r"$$\alpha$$", "</script>"]
    axes = {
        "unit_cost": xr.DataArray([20.0, 25, 35], coords={"shop": shops}),
        "order_cost": np.geomspace(50, 800, 5),
        "shelf_life": [0.4, 0.6],
    }
    with opened(browser, accjax.sweep(BASE, axes), x="shop", y="order_cost") as tab:
        tab.press("#slider-shelf_life", "Home")
        tab.press("#slider-shop", "Home")
        expect_optimum_of(tab, BASE.replace(unit_cost=20, order_cost=200, shelf_life=0.4))
        tab.wait_for_function(AT_REST)
        tab.locator("#map-plot").hover(position={"x": 140, "y": 100})
        expect(tab.locator("#tip")).to_contain_text(shops[0])
        assert tab.locator("img").count() == 0
