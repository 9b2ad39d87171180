"""The engine needs no more of a problem than its two tables and a function of one cell."""

import re
from dataclasses import dataclass
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import accjax
from accjax.problems import InputSpec, Instance, Problem, ResultSpec, Schema, Status
from tests.helpers.page import Visitor
from tests.helpers.paths import ROOT
from tests.helpers.stores import status_chunks


@dataclass(frozen=True)
class Newsvendor(Problem):
    """Demand is uniform from 0 to `most`. The order is the critical fractile, if there is room."""

    schema = Schema(
        inputs=[
            InputSpec("most", "Highest demand", "papers", is_positive=True, lowest=0),
            InputSpec("cost", "Cost as a share of the price", lowest=0, highest=1),
            InputSpec("room", "Room on the stand", "papers", is_positive=True, lowest=0),
        ],
        results=[
            ResultSpec("order", "Order", "papers"),
            ResultSpec("gain", "Expected gain", "prices"),
            ResultSpec("branch", "Branch", kind="case", usual_in="sweeps"),
        ],
        objective="gain",
        decisions=["order"],
    )

    def optimum(self, cell, results, careful=False):
        wanted = cell["most"] * (1 - cell["cost"])
        order = jnp.minimum(wanted, cell["room"])
        gain = order * (1 - cell["cost"]) - order**2 / (2 * cell["most"])
        is_valid = (cell["cost"] >= 0) & (cell["cost"] <= 1) & (cell["most"] > 0)
        return {
            "order": jnp.where(is_valid, order, jnp.nan),
            "gain": jnp.where(is_valid, gain, jnp.nan),
            "branch": jnp.where(is_valid, 1 + (wanted > cell["room"]), 0).astype(jnp.int8),
            "status": jnp.where(is_valid, Status.OPTIMAL, Status.INVALID).astype(jnp.int8),
        }


TOY = Instance(Newsvendor(), {"most": 100.0, "cost": 0.4, "room": 80.0})
AXES = {"most": np.linspace(50, 250, 21), "cost": np.linspace(0.05, 0.95, 19)}


def test_it_is_solved_and_swept(either_backend):
    best = accjax.solve(TOY)
    assert (best.order.item(), best.gain.item()) == pytest.approx((60, 18))
    grid = accjax.sweep(TOY, AXES)
    assert_allclose(grid.order, np.minimum(grid.most * (1 - grid.cost), 80))
    assert grid.order.attrs["units"] == "papers"
    assert grid.attrs["backend"] == either_backend
    with pytest.warns(accjax.InputWarning, match="1 of 2 cells are invalid"):
        assert accjax.sweep(TOY, {"cost": [0.5, 2]}).status.values.tolist() == [1, 2]
    with pytest.raises(accjax.InputError, match="Unknown parameter 'shelf_life'"):
        accjax.sweep(TOY, {"shelf_life": [1]})


def test_it_is_stored_and_resumed():
    accjax.sweep(TOY, AXES, out="toy.zarr", chunk_size=57)
    Path("toy.zarr/status/c/0/0").unlink()
    before = status_chunks("toy.zarr")
    assert (accjax.open_results("toy.zarr").status == Status.PENDING).sum() == 57
    resumed = accjax.sweep(TOY, AXES, out="toy.zarr")
    xr.testing.assert_equal(resumed.load(), accjax.sweep(TOY, AXES))
    assert before < status_chunks("toy.zarr")
    with pytest.raises(accjax.InputError, match=r"room is 80\.0 there, and 70\.0 here"):
        accjax.sweep(TOY.replace({"room": 70}), AXES, out="toy.zarr")


def test_it_is_mapped_from_its_file():
    accjax.sweep(TOY, AXES, out="toy.nc")
    ax = accjax.plots.heat_map(accjax.open_results("toy.nc"))
    assert ax.get_title() == "Expected gain at the optimum"
    assert ax.get_xlabel() == "Highest demand (papers)"
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "branch border (number in circle)"
    ]
    accjax.plots.save(ax, "toy.png")


def test_it_gets_sobol_indices():
    study = accjax.sobol(TOY.replace({"room": 1e3}), {"most": (0.001, 100), "cost": (0, 1)})
    # The order is a product of two uniform numbers, each of which alone explains 3/7.
    assert_allclose(study.first_order.sel(output="order"), 3 / 7, atol=2e-3)
    assert_allclose(study.total_order.sel(output="order"), 4 / 7, atol=2e-3)
    assert "gain" in accjax.plots.sobol_bars(study).get_xlabel()


def test_it_is_differentiated_tabulated_and_calibrated():
    slopes = accjax.sensitivity(TOY).derivative.sel(output="order")
    assert slopes.to_series().to_dict() == pytest.approx({"most": 0.6, "cost": -100, "room": 0})
    trends = accjax.one_at_a_time(TOY).trend.sel(output="order")
    assert trends.values.tolist() == ["increasing", "decreasing", "flat"]
    seen = pd.DataFrame({"cost": [0.5, 0.6, 0.8], "order": [60, 48, 24]})
    assert accjax.calibrate(TOY, seen, ["most"]).estimate.item() == pytest.approx(120)


def test_it_is_explored_live_and_from_its_results():
    live = Visitor(TOY)
    said = live(values={"cost": "0.5"})
    assert said["decision"]["headline"] == "The optimum is at order = 50."
    assert said["map"]["key"]["lines"] == [["cases", "branch border"]]
    closer = live.on("details")["details"]
    assert [row["title"] for row in closer["ranking"]] == [
        "Cost as a share of the price",
        "Highest demand",
    ]
    stored = Visitor(accjax.sweep(TOY, AXES))()
    assert stored["decision"]["headline"] == "The optimum is at order = 60."


@pytest.mark.parametrize(
    "room",
    [
        "engine/grid",
        "engine/compute",
        "engine/results",
        "engine/store",
        "backends",
        "studies",
        "explorer",
    ],
)
def test_the_papers_names_stay_out_of_what_serves_any_problem(room):
    files = sorted(Path(ROOT, "accjax", room).glob("_[a-z]*.py"))
    assert files
    names = re.compile("regime|cycle_time|shelf_life|carbon|fixed_price", re.IGNORECASE)
    assert [file.name for file in files if names.search(file.read_text("utf-8"))] == []
