"""Phrases that several warnings share."""

import numpy as np

from accjax.fitting._arrays import Flags
from accjax.fitting.sales import Groups

_NAMES_SHOWN = 3


def which_groups(groups: Groups, applies: Flags) -> str:
    """The start of a warning, as in "2 of 6 groups (Milk, Bread): ". Empty without `by`."""
    if not groups.keys:
        return ""
    concerned = np.flatnonzero(applies)
    names = [groups.name(group) for group in concerned[:_NAMES_SHOWN]]
    if concerned.size > _NAMES_SHOWN:
        names.append("...")
    return f"{concerned.size:,} of {applies.size:,} groups ({', '.join(names)}): "


def for_the_first(groups: Groups, applies: Flags) -> str:
    """Says whose figures a warning about several groups gives."""
    return f" for {groups.name(int(applies.argmax()))}" if applies.sum() > 1 else ""


def pooling_advice(groups: Groups) -> str:
    """A sentence to append, unless the groups are pooled already."""
    if groups.pool is not None:
        return ""
    if groups.keys:
        return " With --pool all (pool=True), products borrow the effect of price from each other."
    return " Among several products, --by and --pool (pool=) borrow the effect of price."
