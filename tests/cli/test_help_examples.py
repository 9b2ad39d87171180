"""Each command's help has an example, which runs as it is printed, in an empty folder."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest
import typer

from accjax.cli import _explore
from accjax.cli._app import app


def stop(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_the_example_in_the_help_runs(command, cli, monkeypatch):
    # The page is served until Ctrl-C, which here comes in place of the browser.
    monkeypatch.setattr(_explore.webbrowser, "open", stop)
    found = re.search(r"(?m)^  Example:\n((?:    .*\n)+)", cli(command, "--help").out)
    assert found, "the help has no example"
    example = textwrap.dedent(found[1])
    for name, lines in re.findall(r"(?m)^With this in (\S+):\n((?:  .*\n)+)", example):
        Path(name).write_text(textwrap.dedent(lines), "utf-8")
    calls = [shlex.split(line) for line in example.splitlines() if line.startswith("accjax ")]
    assert command in [words[1] for words in calls]
    for words in calls:
        run = cli(*words[1:])
        assert run.code == 0, run.err
        assert "warning" not in run.err
        written = re.findall(r"--(?:out|plot) (\S+)", " ".join(words))
        assert all(Path(name).stat().st_size for name in written)
        assert run.out or run.err
