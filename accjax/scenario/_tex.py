"""The paper's symbols in TeX, for pictures and tables."""

import re

from accjax.scenario._results import RESULTS
from accjax.scenario._table import FIELDS

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
# Those that TeX has a command for, and its name.
GREEK_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))


def tex_symbol(name: object) -> str | None:
    """With its dollar signs, or None where the paper has no symbol."""
    entry = FIELDS.get(str(name)) or RESULTS.get(str(name))
    if entry is None or entry.symbol is None:
        return None
    if entry.symbol in GREEK_LETTERS:
        return f"$\\{GREEK_LETTERS[entry.symbol]}$"
    return f"${re.sub(r'(?=[0-9])', '_', entry.symbol)}$"
