"""From a slider's move to the new 200 × 200 map on screen, in headless Chromium. Prints JSON."""

import argparse
import shutil
import statistics
from pathlib import Path

from common import report, require, target
from playwright.sync_api import sync_playwright

import accjax

BASE = accjax.example(1)
# From the key's own time stamp to the end of the frame in which the new map is painted.
STOPWATCH = """() => {
    window.lap = new Promise((resolve) => addEventListener("keydown", (key) => {
        const before = shown, view = Bokeh.index.get_one(bokeh.chart);
        const painted = () => {
            if (shown === before) return;
            view.repainted.disconnect(painted);
            const stop = () => resolve(performance.now() - key.timeStamp);
            requestAnimationFrame(() => setTimeout(stop));
        };
        view.repainted.connect(painted);
    }, { once: true }));
}"""
AT_REST = "shown && !out && !document.querySelector('.stale')"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=40, choices=range(1, 51), metavar="1..50")
    parser.add_argument("--out", type=Path, help="keep the JSON in this file too")
    options = parser.parse_args()
    if (chromium := shutil.which("chromium")) is None:
        raise SystemExit("This needs chromium on PATH.")
    with accjax.explore(BASE) as page, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        tab.goto(page.url)
        laps = []
        for _ in range(options.moves):
            tab.wait_for_function(AT_REST, timeout=120_000, polling=50)
            tab.evaluate(STOPWATCH)
            tab.press("#slider-unit_cost", "ArrowRight")
            laps.append(tab.evaluate("lap"))
        corner = BASE.replace(
            unit_cost=30 + options.moves / 2,
            supplier_credit_period=0,
            order_cost=float(tab.evaluate("shown.y.texts[0]")),
        )
        cells, first = tab.evaluate("[shown.cells.value.length, shown.cells.value[0]]")
        require(cells == 200**2 and abs(first / accjax.solve(corner).profit - 1) < 1e-9, "the map")
        figures = {
            "chromium": browser.version,
            "median milliseconds": target(statistics.median(laps), at_most=150),
            "slowest milliseconds": max(laps),
        }
    report(figures, options.out)


if __name__ == "__main__":
    main()
