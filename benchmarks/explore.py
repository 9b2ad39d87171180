"""From a slider's move to the decision and to the maps on screen, in Chromium. Prints JSON.

The scenarios are those of the other benchmarks. Each move is made while the last map is still being
solved, if that takes longer than a pause between two key presses.
"""

import argparse
import shutil
import statistics
from pathlib import Path
from typing import Any

from combinations import FEATURES, PLAIN, USUAL_TWISTS
from common import report, require, target
from models import TARGETS
from playwright.sync_api import Browser, sync_playwright
from shops import EVERYTHING, FRESH

import accjax

MODEL_FILES = Path(__file__).parents[1] / "tests" / "data" / "models"
CUSTOMERS = 30 * 365 * 7.4  # a demand_scale that brings about 30 a day
SCENARIOS = {
    "example 1": accjax.example(1),
    **{name: PLAIN.replace(**changes) for name, (changes, _) in USUAL_TWISTS.items()},
    **{name: PLAIN.replace(**changes) for name, changes in FEATURES.items()},
    **{name: accjax.load_scenario(MODEL_FILES / f"{name}.toml") for name in TARGETS},
    "a shop that sells as new": FRESH.replace(demand_scale=CUSTOMERS),
    "a shop with every feature": EVERYTHING.replace(demand_scale=CUSTOMERS),
}
# From the key's own time stamp to the end of the frame in which each part first follows it.
STOPWATCH = """() => {
    const until = (isDone, key) => new Promise((resolve) => {
        const look = () => isDone()
            ? setTimeout(() => resolve(performance.now() - key.timeStamp))
            : requestAnimationFrame(look);
        requestAnimationFrame(look);
    });
    const before = view.serial;
    const pressed = new Promise((resolve) => addEventListener("keydown", resolve, { once: true }));
    window.laps = Object.fromEntries(Object.entries({
        decision: () => view.serial > before,
        first: () => shown.serial > before,
        fine: () => view.serial > before && !due.has("map"),
    }).map(([name, isDone]) => [name, pressed.then((key) => until(isDone, key))]));
}"""
AT_REST = "view && !due.size"
# A parameter that is set, and that is no axis of the map, so that every cell changes with it.
SLIDER = """view.controls.find(({ name, slider, text }) =>
    slider && Number(text) > 0 && name !== view.x && name !== view.y).name"""


def timed(browser: Browser, scenario: Any, moves: int) -> dict[str, Any]:
    with accjax.explore(scenario) as page, browser.new_context() as context:
        tab = context.new_page()
        tab.set_viewport_size({"width": 1440, "height": 900})
        tab.set_default_timeout(300_000)
        tab.goto(page.url)
        tab.wait_for_function(AT_REST, polling=50)
        slider, decisions, firsts = f"#slider-{tab.evaluate(SLIDER)}", [], []
        for _ in range(moves):
            tab.wait_for_timeout(200)
            tab.evaluate(STOPWATCH)
            tab.press(slider, "ArrowRight")
            decisions.append(tab.evaluate("laps.decision"))
            firsts.append(tab.evaluate("laps.first"))
        fine = tab.evaluate("laps.fine")
        objective = tab.evaluate("view.variable")
        shown = float(tab.inner_text(f"#figure-{objective}").replace(",", ""))
        require(page.scenario != scenario, "the slider has not moved")
        require(abs(shown - accjax.solve(page.scenario)[objective].item()) < 0.006, "the decision")
    return {
        "decision, median milliseconds": target(statistics.median(decisions), at_most=150),
        "decision, slowest": max(decisions),
        "first map, median": statistics.median(firsts),
        "fine map": fine,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=9)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS, default=SCENARIOS, metavar="NAME")
    parser.add_argument("--out", type=Path, help="keep the JSON in this file too")
    options = parser.parse_args()
    if (chromium := shutil.which("chromium")) is None:
        raise SystemExit("This needs chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        figures = {name: timed(browser, SCENARIOS[name], options.moves) for name in options.only}
        report({"chromium": browser.version} | figures, options.out)


if __name__ == "__main__":
    main()
