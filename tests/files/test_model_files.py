"""Reading and writing model files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import accjax
from accjax import InputError, Model
from accjax.files import MODEL_TEMPLATES
from tests.helpers.paths import DATA

FILES = sorted((DATA / "models").glob("*.toml"))
TEXT = '''# The economic order quantity, where cost = K / T + h * T
minimise = "cost"

equations = """
Q = D * T
cost = K / T
    + h * Q / 2
"""
constraints = { small = "Q <= 500", long = "T >= 0.1" }

[parameters]
D = 1300
K = 8
h = 0.2

[decisions]
T = [0.001, "K"]
'''


def loaded(text, encoding="utf-8"):
    Path("model.toml").write_bytes(text.encode(encoding))
    return accjax.load_scenario("model.toml")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_saved_model_reads_back(path):
    model = accjax.load_scenario(path)
    assert isinstance(model, Model)
    accjax.save_scenario(model, "saved.toml")
    assert accjax.load_scenario("saved.toml") == model


def test_text_stays_text():
    parts = loaded(TEXT).to_dict()
    parts["equations"] = "\n\t" + parts["equations"] + '# """ \\n \'\'\' \r\x0c\x7f 🥛 "'
    model = Model(**parts, labels={"T": 'a "b" # \\ \n = c'}).replace(h=-1e-300, D=2.0**70)
    accjax.save_scenario(model, "saved.toml")
    assert accjax.load_scenario("saved.toml") == model


def test_a_function_cannot_be_saved():
    with pytest.raises(InputError, match="a file cannot hold"):
        accjax.save_scenario(Model(minimize=lambda v: v.x, decisions={"x": [0, 1]}), "m.toml")
    assert not Path("m.toml").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_be_typed_loosely(encoding):
    text = """Minimize = cost
equations = "cost = θ / T + λ * T"
parameters = { θ = 2, λ = 3 }
[Decisions]
T = [0.1, 5]
"""
    model = loaded(text.replace("\n", "\r\n"), encoding)
    assert model.parameters == {"θ": 2, "λ": 3}


def test_a_number_may_be_typed_as_in_a_paper():
    assert loaded(TEXT.replace("0.2", ".2").replace("K = 8", "K = 8.")) == loaded(TEXT)


def test_a_guess_at_the_letters_gets_a_warning():
    with pytest.warns(accjax.InputWarning, match="Save it as UTF-8"):
        loaded(TEXT.replace("K", "θ"), "cp1253")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("h * Q", "h * q", "line 7, character 11: Unknown name 'q'. Did you mean 'Q'"),
        ('"""\nQ = D * T', '"""Q = D * t', "line 4, character 24: Unknown name 't'"),
        ("Q = D * T", "Q = D * T\nQ = D * T", "line 6, character 1: Q is defined twice"),
        ("T >= 0.1", "T >= x", "line 9, character 50: Unknown name 'x'"),
        ('"cost"', '"cots"', "line 2, character 13: Unknown name 'cots'"),
        ('"K"]', '"2K"]', "line 17, character 15: A sign is missing"),
        ("0.001", "9", "line 17, decisions, T: The range of T is"),
        ("h = 0.2", "h = 20%", "line 14, parameters, h: '20%' is not a plain number"),
        ("[decisions]", "[decision]", "line 16: Unknown part .* Did you mean 'decisions'"),
        ("[parameters]", "", "line 12: .* A parameter goes under"),
        ('minimise = "cost"', "", "A model has one objective"),
        ('minimise = "cost"', '[parameters.x]\n[labels]\nminimise = "cost"', "line 4: minimise st"),
    ],
)
def test_an_error_gives_the_line_of_the_file(old, new, message, newline):
    with pytest.raises(InputError, match=f"model.toml: {message}"):
        loaded(TEXT.replace(old, new).replace("\n", newline))


def test_a_scenario_may_have_a_models_words_as_headings():
    accjax.save_scenario(accjax.example(1), "scenario.toml")
    text = Path("scenario.toml").read_text("utf-8")
    text = "[parameters]\n" + text.replace("\nformulation =", "\n[equations]\nformulation =")
    assert loaded(text) == accjax.example(1)


@pytest.mark.parametrize("name", MODEL_TEMPLATES)
def test_init_writes_a_model_without_a_warning(cli, name):
    assert cli("init", "start.toml", "--model", name).code == 0
    assert isinstance(accjax.load_scenario("start.toml"), Model)


def two_warehouse_cost(order, D, W, K, c, h_o, h_r, θ_o, θ_r):
    """In closed form. What is held follows from what decays."""
    rented, own = max(order - W, 0), min(order, W)
    emptied = np.log1p(θ_r * rented / D) / θ_r
    rest = np.log1p(θ_o * own * np.exp(-θ_o * emptied) / D) / θ_o
    holding = h_r * (rented - D * emptied) / θ_r + h_o * (own - D * rest) / θ_o
    return (K + c * order + holding) / (emptied + rest)


def test_the_start_for_two_warehouses_holds_with_and_without_rented_room(cli):
    cli("init", "start.toml", "--model", "two-warehouses")
    model, rooms = accjax.load_scenario("start.toml"), [20, 200, 650, 3000]
    found = accjax.sweep(model, {"W": rooms})
    for room, order, cost in zip(rooms, found.Q.values, found.cost.values, strict=True):
        values = tuple(model.replace(W=room).parameters.values())
        best = minimize_scalar(two_warehouse_cost, bounds=(10, 6000), args=values)
        assert cost == pytest.approx(best.fun, rel=1e-9)
        assert order == pytest.approx(best.x, rel=1e-4)


def test_init_names_the_nearest_model(cli):
    assert cli("init", "a.toml", "--model", "Two warehouse").code == 0
    run = cli("init", "b.toml", "--model", "trade-credt")
    assert (run.code, "Did you mean 'trade-credit'" in run.err) == (2, True)
    assert not Path("b.toml").exists()
