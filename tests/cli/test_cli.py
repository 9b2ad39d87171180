import io
import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import accjax
from accjax.backends import cached
from accjax.backends._cache_folder import keep_programs_in, private_folder
from accjax.scenario._table import CHOICES, FIELDS, OPTIONAL_CHOICES


def test_help_does_not_import_jax():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "accjax", "solve", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "numpy"}
    assert "supplier_credit_period (k_u, years)" in run.stdout


def test_every_public_name_loads_what_it_names():
    for name in {*accjax.__all__} - {"__version__"}:
        assert getattr(accjax, name).__name__.removeprefix("accjax.") == name


def test_the_template_explains_every_field_and_solves(cli):
    assert cli("init", "milk.toml").code == 0
    usual = {*FIELDS, *CHOICES} - {*OPTIONAL_CHOICES}
    assert all(f"{name} = " in Path("milk.toml").read_text() for name in usual)
    run = cli("solve", "milk.toml", "--json")
    found = json.loads(run.out)
    assert (found["status"], found["profitable"], run.err) == ("optimal", True, "")
    assert 1 < found["cycle_days"] < 7
    assert cli("init", "milk.toml").code == 2


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("1", ["65.28", "57.36", "56.69  days", "503.65  to buy", "Purchases", "11,000.90"]),
        ("3", ["Carbon tax", "8,919.78"]),
        ("1 --set B=9000", ["to sell"]),
        ("1 --set a=50", ["loss", "extrapolated"]),
        ("2 --set a=1e8", ["unbounded", "consistent"]),
    ],
)
def test_solve_tells_a_buyer_what_to_do(cli, words, said):
    run = cli("solve", "--example", *words.split())
    assert [text for text in said if text not in run.out] == []
    assert ("published" in run.out) == (words in "13")


def test_the_money_shown_adds_up_to_the_profit(cli):
    lines = cli("solve", "--example", "1").out.split("Where the money goes")[1].splitlines()
    rows = (line.rsplit(maxsplit=1) for line in lines if line.startswith("  "))
    flows = {title.strip(): float(money.replace(",", "")) for title, money in rows}
    assert flows["Purchases"] < 0 < flows["Sales revenue"]
    profit = flows.pop("Profit")
    assert sum(flows.values()) == pytest.approx(profit, abs=0.005 * (len(flows) + 1))
    assert profit == round(accjax.solve(accjax.example(1)).profit.item(), 2)


def test_sweep_prints_csv_and_takes_units_and_symbols(cli):
    run = cli(
        "sweep",
        "--example",
        "1",
        "--vary",
        "x=146 days:1 year:3",
        "--vary",
        "gamma=5%,7%",
        "--set",
        "c=$25",
    )
    table = pd.read_csv(io.StringIO(run.out))
    assert table.shelf_life.unique().tolist() == [0.4, 0.7, 1]
    assert table.profit.iloc[-1] == pytest.approx(
        accjax.solve(accjax.example(1).replace(x=1, c=25)).profit.item()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve", "Give a scenario file"),
        ("solve missing.toml", "Cannot read missing.toml"),
        ("solve --example 5", "Examples 1, 2, 3 and 4"),
        ("solve --example 1 --set unit_cots=3", "Did you mean 'unit_cost'"),
        ("solve --example 1 --set c=nan", "unit_cost is 'nan'"),
        ("solve --example 1 --set c=-3", "unit_cost is -3"),
        ("solve --example 1 --set f1=70%", "add up to at most 1"),
        ("solve --example 1 --set c", "a name, then ="),
        ("solve --example 1 --device tpu", "no device"),
        ("sweep --example 1 --vary c=", "empty"),
        ("sweep --example 1 --vary c=1:2:0", "empty"),
        ("sweep --example 1 --vary c=1:2", "START:STOP:COUNT"),
        ("sweep --example 1 --vary a=1,000,2,000", "thousands"),
        ("sweep --example 1 --vary c=1,2 --vary unit_cost=3", "given twice"),
        ("sweep --example 1 --vary c=1:2:1e12", "GB of memory"),
        ("sweep --example 1 --vary c=1:2:1000000 --vary o=1:2:1000000", "GB of memory"),
        ("sweep --example 1 --vary c=1,2 --plot no/map.png", "no folder"),
        ("sweep --example 1 --vary c=1,2 --out s3://bucket/a.zarr", "mounted file system"),
        ("sensitivity --example 1 --range c=35:25", "low end first"),
        ("plot missing.zarr", "does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, words, message):
    run = cli(*words.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err


class TestCache:
    def builds(self):
        """Whether the program had to be built. It must work either way."""
        built = []

        def build():
            built.append(True)
            return jax.jit(lambda x: x + 1).lower(np.float32(0)).compile()

        assert cached("add", jax.devices()[0], build)(np.float32(1)) == 2
        return bool(built)

    def test_it_is_private_and_survives_damage(self, tmp_path):
        keep_programs_in(tmp_path / "cache")
        assert [self.builds(), self.builds()] == [True, False]
        (entry,) = (tmp_path / "cache").iterdir()
        assert (entry.parent.stat().st_mode | entry.stat().st_mode) & 0o077 == 0
        entry.write_bytes(entry.read_bytes()[:-9] + b"corrupted")
        assert [self.builds(), self.builds()] == [True, False]

    def test_a_shared_or_unwritable_folder_is_passed_over(self, tmp_path):
        keep_programs_in(tmp_path / "cache")
        self.builds()
        (tmp_path / "cache").chmod(0o777)
        assert self.builds()
        (tmp_path / "file").touch()
        keep_programs_in(tmp_path / "file" / "cache")
        assert [self.builds(), self.builds()] == [True, True]

    def test_an_entry_that_others_can_write_is_passed_over(self, tmp_path):
        keep_programs_in(tmp_path / "cache")
        self.builds()
        (entry,) = (tmp_path / "cache").iterdir()
        entry.chmod(0o666)
        assert [self.builds(), self.builds()] == [True, False]

    def test_it_can_be_turned_off(self, cli, monkeypatch):
        cli("init", "a.toml")
        assert private_folder()
        cli("init", "b.toml", "--no-cache")
        assert private_folder() is None
        monkeypatch.setenv("ACCJAX_NO_CACHE", "1")
        cli("init", "c.toml")
        assert private_folder() is None


def test_an_error_says_once_that_it_may_come_from_set(cli):
    cli("init", "milk.toml")
    assert cli("solve", "milk.toml", "--set", "c").err.count("--set") == 1
    assert (
        "milk.toml with --set: unit_cost is -$1" in cli("solve", "milk.toml", "--set", "c=-1").err
    )
