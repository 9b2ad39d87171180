"""What must be true of any file that an example or an experiment writes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import accjax


def recording_figures(monkeypatch):
    """A list that gains each figure as it is saved."""
    figures, save = [], Figure.savefig

    def recorded(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figures.append(figure)

    monkeypatch.setattr(Figure, "savefig", recorded)
    return figures


def assert_shows_data(figure):
    """There are data, within the limits of their panels, and each panel says what they are."""
    panels = [ax for ax in figure.axes if ax.has_data() and ax.get_label() != "<colorbar>"]
    assert panels
    for ax in panels:
        assert ax.get_xlabel() or ax.get_ylabel() or ax.get_title() or ax.texts
        if ax.name == "rectilinear":
            assert np.isfinite(ax.dataLim.extents).all()
            assert ax.dataLim.overlaps(ax.viewLim)


def assert_holds_figures(path):
    """A table, a scenario or saved results. Pictures are judged as they are saved."""
    suffix = Path(path).suffix
    if suffix == ".toml":
        assert accjax.solve(accjax.load_scenario(path)).profit > 0
    elif suffix in (".md", ".tex"):
        text = Path(path).read_text("utf-8")
        assert re.search(r"\d\.\d", text)
        assert "n/a" not in text
    elif suffix in (".nc", ".zarr"):
        with accjax.open_results(path) as results:
            _assert_varied([v.values for v in results.values() if v.dtype.kind == "f"])
    elif suffix in (".csv", ".xlsx"):
        table = (pd.read_csv if suffix == ".csv" else pd.read_excel)(path)
        _assert_varied(table.select_dtypes(float).to_numpy().T)
    else:
        assert Path(path).read_bytes().startswith((b"\x89PNG", b"<?xml", b"%PDF"))


def _assert_varied(columns):
    assert any(np.unique(each[np.isfinite(each)]).size > 1 for each in columns)
