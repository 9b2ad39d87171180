"""Words in, words out. Commands import what they need when they run, so `--help` is quick."""

from accjax.cli._app import main

__all__ = ["main"]
