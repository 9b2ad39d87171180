"""Time deltas and `units` attributes mean the same wherever they are given."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import accjax
from accjax import InputError
from accjax.files import PARAMETER_SPELLINGS, named_columns, read_table, recognise

BASE = accjax.example(1)


def stated(value, unit):
    return xr.DataArray(value, attrs={"units": unit})


QUANTITIES = [
    ("shelf_life", np.timedelta64(6, "M"), 0.5),
    ("shelf_life", np.timedelta64(200, "D").astype("m8[ns]"), 200 / 365),
    ("shelf_life", timedelta(weeks=30), 210 / 365),
    ("shelf_life", pd.Timedelta(hours=4812), 200.5 / 365),
    ("shelf_life", xr.DataArray(np.timedelta64(200, "D")), 200 / 365),
    ("shelf_life", stated(200, "days"), 200 / 365),
    ("discount_rate", stated(7, "%"), 0.07),
    ("deterioration_rate", stated(0.001, "day-1"), 0.365),
    ("holding_cost", stated(0.5, "$/unit/month"), 6),
    ("demand_scale", stated(10, "units/day"), 3650),
]
MISFITS = [
    ("unit_cost", timedelta(days=3)),
    ("shelf_life", stated(3, "kg")),
    ("unit_cost", stated(3000, "days")),
]


def read(source):
    table = read_table(source, lambda header: recognise(header) is not None)
    found = table.numbers(named_columns(table, PARAMETER_SPELLINGS, None), None)
    return {name: parsed.values.tolist() for name, parsed in found.items()}


@pytest.mark.parametrize(("name", "value", "meant"), QUANTITIES)
def test_a_unit_is_read(name, value, meant):
    assert getattr(BASE.replace(**{name: value}), name) == pytest.approx(meant, rel=1e-14)
    column = value if isinstance(value, xr.DataArray) else [value]
    assert read({name: column})[name] == pytest.approx([meant], rel=1e-14)


@pytest.mark.parametrize(("name", "value"), MISFITS)
def test_a_unit_that_does_not_fit_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        BASE.replace(**{name: value})
    with pytest.raises(InputError, match=name):
        read({name: value if isinstance(value, xr.DataArray) else [value]})


def test_a_column_may_mix_time_deltas_text_and_gaps():
    cells = [timedelta(days=73), "146 days", None, 0.5]
    found = read(pd.DataFrame({"shelf_life": cells}))["shelf_life"]
    np.testing.assert_allclose(found, [0.2, 0.4, np.nan, 0.5])
    found = read(pd.DataFrame({"shelf_life (weeks)": pd.to_timedelta([73, None], "D")}))
    np.testing.assert_allclose(found["shelf_life"], [0.2, np.nan])


def test_a_name_and_an_attribute_must_state_the_same_unit():
    assert read({"shelf_life_days": stated([73], "d")}) == {"shelf_life": [0.2]}
    with pytest.raises(InputError, match="units attribute 'weeks'"):
        read({"shelf_life_days": stated([73], "weeks")})


def test_unused_variables_of_a_dataset_add_no_rows():
    data = xr.Dataset({"unit_cost": ("product", [1.0, 2.0]), "rain": ("hour", np.arange(24))})
    assert read(data) == {"unit_cost": [1, 2]}


def test_a_frame_states_the_units_of_its_columns():
    frame = pd.DataFrame({"shelf_life": [146], "unit_cost": [30]})
    frame.attrs["units"] = {"shelf_life": "days"}
    assert read(frame) == read(dict(frame.items())) == {"shelf_life": [0.4], "unit_cost": [30]}
    assert accjax.sweep(BASE, {"shelf_life": frame.shelf_life}).shelf_life == 0.4
