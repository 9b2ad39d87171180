"""Figures for papers, judged by what their files hold."""

import inspect
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from pypdf import PdfReader

import accjax
from accjax import InputError, plots
from tests.helpers.shops import scenario_of
from tests.references.markov_shop import SmallShop

BASE = accjax.example(1)
PERIODS = np.linspace(0, 0.5, 60)
RANGES = {"o": (200, 300), "c": (20, 40), "h": (4, 6)}
FOR_PRINT = {"width": "one-column", "symbols": True, "greyscale": True}
SHOP = scenario_of(SmallShop(3, 1.5, 3, 2, 1, 0.4, 2, 1, 0.2))
SVG = "{http://www.w3.org/2000/svg}"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def credit(**more):
    return accjax.sweep(BASE, {"k_u": PERIODS, "k_l": PERIODS} | more)


def fitted():
    prices = np.linspace(40, 80, 12)
    sold = 3000 * np.exp(-0.03 * prices) * (1 + 0.05 * np.sin(prices))
    return accjax.fit_demand({"price": prices, "quantity": sold}, period="year")


# What each picture is drawn from, and a label that it must have.
PICTURES = {
    "heat_map": (credit, "$k_u$ (years)"),
    "regime_map": (credit, "$k_l$ (years)"),
    "plot_results": (credit, r"$PTP$ (\$/year)"),
    "lines": (credit, "$k_l$ = 0.2542"),
    "facets": (lambda: credit(c_e=[0, 1]), "$c_e$ = 1"),
    "tornado": (lambda: accjax.one_at_a_time(BASE, RANGES), "$c$ (20 to 40)"),
    "sobol_bars": (lambda: accjax.sobol(BASE, RANGES, samples=128), "$h$"),
    "carbon_tradeoff": (lambda: accjax.carbon_curve(BASE), r"$c_e$ (\$/carbon)"),
    "payment_triangle": (lambda: BASE, "$f_1$ = 0.25"),
    "profit_curve": (lambda: BASE, "$T$ (years)"),
    "profit_surface": (lambda: BASE, r"$S$ (\$/unit)"),
    "sample_month": (lambda: SHOP, "Day"),
    "waste_tradeoff": (lambda: SHOP, "Fill rate"),
    "fit_plot": (fitted, r"$S$ (\$/unit)"),
}


def millimetres(path):
    return float(PdfReader(path).pages[0].mediabox.width) * 25.4 / 72


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def test_no_picture_is_left_out():
    public = {name for name in plots.__all__ if inspect.isfunction(getattr(plots, name))}
    assert public >= {*PICTURES}
    assert {
        name for name in public if "look" in inspect.signature(getattr(plots, name)).parameters
    } == {*PICTURES}


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_fits_one_column_in_grey_with_symbols(name):
    source, symbol = PICTURES[name]
    ax = np.ravel(getattr(plots, name)(source(), **FOR_PRINT))[0]
    figure = ax.figure
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]
    assert np.ptp(pixels, axis=-1).max() == 0
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255, "ink runs off the page"
    assert any(symbol in text.get_text() for text in texts(figure))
    assert {round(text.get_fontsize()) for text in texts(figure)} <= {7, 8}
    plots.save(ax, "figure.pdf")
    assert millimetres("figure.pdf") == pytest.approx(85, abs=0.01)
    fonts = [
        font.get_object()
        for font in PdfReader("figure.pdf").pages[0]["/Resources"]["/Font"].values()
    ]
    assert {font["/Subtype"] for font in fonts} == {"/Type0"}
    assert all("/FontFile2" in font["/DescendantFonts"][0]["/FontDescriptor"] for font in fonts)


def test_given_axes_share_a_figure_of_two_columns():
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4))
    settings = dict(plt.rcParams)
    assert plots.plot_results(credit(), ax=left, width="two-column") is left
    assert plots.lines(credit(), ax=right, width="two-column") is right
    figure.canvas.draw()
    assert not left.get_legend().get_window_extent().overlaps(right.get_tightbbox())
    assert figure.get_figheight() / figure.get_figwidth() == pytest.approx(0.4)
    assert dict(plt.rcParams) == settings
    with plt.rc_context({"savefig.bbox": "tight"}):
        plots.save(left, "both.pdf")
    assert millimetres("both.pdf") == pytest.approx(175, abs=0.01)
    assert "Supplier credit period (years)" in PdfReader("both.pdf").pages[0].extract_text()


def test_svg_holds_every_label_as_text_and_only_a_large_map_as_an_image():
    names = xr.DataArray([25, 30], {"product": ["<b>$5 & $6", "ham"]})
    small = accjax.sweep(BASE, {"c": names, "o": [200, 300]})
    for grid, maps in ((small, 0), (credit(), 1)):
        ax = plots.heat_map(grid, width="90 mm")
        labels = [text.get_text().replace(r"\$", "$") for text in (*ax.texts, ax.xaxis.label)]
        plots.save(ax, "map.svg")
        page = ElementTree.parse("map.svg").getroot()
        written = {text.text for text in page.iter(f"{SVG}text")}
        assert {*labels, *(names["product"].values if grid is small else ())} <= written
        assert len([*page.iter(f"{SVG}image")]) == maps + 1  # the colour bar is one
        assert float(page.get("width")[:-2]) == pytest.approx(90 / 25.4 * 72)


def test_a_ragged_map_stays_small():
    noise = np.random.default_rng(0).integers(1, 3, (200, 200))
    plots.save(plots.regime_map(xr.Dataset({"regime": (("u", "v"), noise)})), "map.svg", dpi=50)
    page = ElementTree.parse("map.svg").getroot()
    assert sum(len(path.get("d", "")) for path in page.iter(f"{SVG}path")) < 20_000


def test_colour_is_never_the_only_difference():
    curves = plots.lines(credit().isel(customer_credit_period=slice(7)), by="k_l").lines
    assert len({str(line._unscaled_dash_pattern) for line in curves}) == 7
    masks = xr.Dataset({"binding_limits": (("u", "v"), np.repeat([[0], [2], [66]], 8, 1))})
    ax = plots.heat_map(masks, greyscale=True)
    assert [(text.get_text(), text.get_position()[0]) for text in ax.texts] == [
        ("A", 0),
        ("B", 1),
        ("C", 2),
    ]
    assert [text.get_text() for text in ax.get_legend().texts][:2] == ["A: none", "B: max price"]


def test_a_symbol_does_not_replace_a_title_of_ones_own():
    grid = credit()
    grid.profit.attrs["long_name"] = "Gain"
    assert plots.lines(grid, symbols=True).get_ylabel() == r"Gain (\$/year)"
    assert plots.lines(grid).get_xlabel() == "Supplier credit period (years)"


def test_bad_options_are_refused():
    for width in ("90", 2, "wide", "5 mm", "nan mm"):
        with pytest.raises(InputError, match="one-column, two-column"):
            plots.heat_map(credit(), width=width)
    with pytest.raises(TypeError, match="Did you mean 'greyscale'"):
        plots.heat_map(credit(), grayscale=True)


def test_the_commands_take_the_same_options(cli):
    sweep = ["sweep", "--example", 1, "--vary", "c=25:35:8", "--out", "grid.nc"]
    assert "give --plot too" in cli(*sweep, "--symbols").err
    assert cli(*sweep, "--plot", "a.pdf", "--width", "90").code == 2
    assert not Path("grid.nc").exists()
    assert cli(*sweep, "--plot", "a.pdf", "--width", "252pt", "--symbols").code == 0
    assert millimetres("a.pdf") == pytest.approx(252 / 72.27 * 25.4)
    assert "Unit cost" not in PdfReader("a.pdf").pages[0].extract_text()
    assert cli("plot", "grid.nc", "--width", "3in", "--greyscale").code == 0
    pixels = plt.imread("grid.png")[..., :3]
    assert (pixels.shape[1], np.ptp(pixels, axis=-1).max()) == (900, 0)
    table = ["--method", "table", "--vary", "theta=0.01,0.02", "--symbols", "--out", "t.tex"]
    assert cli("sensitivity", "--example", 1, *table).code == 0
    lines = Path("t.tex").read_text().splitlines()
    assert lines[2] == r"parameter & value & $S$ & $T$ & $Q$ & $PTP$ & emissions & status \\"
    assert lines[4].startswith(r"$\theta$ & 0.01 & 65.")


AWKWARD = [r"\input{x} 5% & $a_b^c #1 ~", "[1] a--b !` <|>", "λ ≤ CO₂\ttrend", "*crème", "price"]


def awkward_table():
    gaps = xr.Dataset({"gap": ("product", [-1.5, 2e-7, np.inf, np.nan, 3])}, {"product": AWKWARD})
    accjax.save_table(gaps, "table.tex", symbols=True)
    return Path("table.tex").read_text("utf-8")


def test_latex_escapes_text_and_sets_numbers():
    assert awkward_table().splitlines()[4:9] == [
        r"\textbackslash{}input\{x\} 5\% \& \$a\_b\textasciicircum{}c \#1 \textasciitilde{}"
        r" & $-1.5$ \\",
        r"{[}1] a-{}-b !\textasciigrave{} \textless{}\textbar{}\textgreater{}"
        r" & $2 \times 10^{-7}$ \\",
        r"$\lambda$ $\leq$ CO$_2$ trend & $\infty$ \\",
        r"{*}crème & n/a \\",
        r"price & 3 \\",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_sets_the_table_without_any_package():
    document = rf"\documentclass{{article}}\begin{{document}}{awkward_table()}\end{{document}}"
    Path("paper.tex").write_text(document, "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"], check=True)
    assert "input{x}5%&" in PdfReader("paper.pdf").pages[0].extract_text().replace(" ", "")
