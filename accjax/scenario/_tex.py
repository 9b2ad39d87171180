"""The paper's symbols in TeX, for pictures and tables."""

import re

from accjax.scenario._results import RESULTS
from accjax.scenario._table import FIELDS

_GREEK = {"λ": r"\lambda", "θ": r"\theta", "ρ": r"\rho", "γ": r"\gamma"}


def tex_symbol(name: object) -> str | None:
    """With its dollar signs, or None where the paper has no symbol."""
    entry = FIELDS.get(str(name)) or RESULTS.get(str(name))
    if entry is None or entry.symbol is None:
        return None
    return f"${_GREEK.get(entry.symbol) or re.sub(r'(?=[0-9])', '_', entry.symbol)}$"
