"""Explained model files to start from, one for each usual family of inventory models."""

import re
from importlib import resources

from accjax._errors import unknown

MODEL_TEMPLATES = (
    "quantity-discounts",
    "trade-credit",
    "stock-dependent-demand",
    "finite-production",
    "two-warehouses",
    "markdowns",
    "finite-horizon",
    "paper",
)


def model_template(name: str) -> str:
    """The file's text. The name may be typed with spaces or underscores, and in the singular."""
    typed = re.sub(r"[\s_]+", "-", name.strip().casefold())
    for known in MODEL_TEMPLATES:
        if known in (typed, f"{typed}s"):
            folder = resources.files("accjax.files") / "model_templates"
            return (folder / f"{known}.toml").read_text(encoding="utf-8")
    raise unknown("model", name, MODEL_TEMPLATES)
