"""The rates of VAT behind rounded figures.

Two columns, such as a price and an amount of tax, imply a rate in each row, to within rounding. A
list has few rates, all of them legal somewhere. The fewest that fit the rows are found by the
greedy method for set cover. How much that fit shows is measured by minimum description length
(Rissanen 1978): the bits that it saves in writing the column down.
"""

from typing import NamedTuple

import numpy as np

from accjax.planning._products import Floats
from accjax.planning.lists.cross_checks._rounded import Rounded

# Rates of VAT and GST that countries levy or lately levied.
_PERCENTAGES = (
    "2.1 2.5 2.6 3 3.7 3.8 4 5 5.5 6 7 7.5 7.7 8 8.1 9 9.5 10 11 12 12.5 13 13.5 14 15 16 17 17.5 "
    "18 19 20 21 22 23 24 25 25.5 27 28"
)
LEGAL_RATES = np.array(_PERCENTAGES.split(), float) / 100
# The rates, in percent, of some countries that have several.
_NATIONAL_RATES: dict[str, set[float]] = {
    "Austria": {10, 13, 20},
    "Belgium": {6, 12, 21},
    "Croatia": {5, 13, 25},
    "Finland": {10, 14, 25.5},
    "France": {2.1, 5.5, 10, 20},
    "Germany": {7, 19},
    "Greece": {6, 13, 24},
    "Hungary": {5, 18, 27},
    "Ireland": {9, 13.5, 23},
    "Italy": {4, 5, 10, 22},
    "Netherlands": {9, 21},
    "Poland": {5, 8, 23},
    "Portugal": {6, 13, 23},
    "Spain": {4, 10, 21},
    "Sweden": {6, 12, 25},
    "Switzerland": {2.6, 3.8, 8.1},
}
# The most rates in one list, besides 0. Few countries have more, and with more almost any column
# would fit.
_MOST_RATES = 4
# A column with more different figures than this holds neither rates nor codes.
MOST_DISTINCT_RATES = 8
# The share of the taxed rows that the rates must fit. The other rows may be typing errors. A lower
# share would allow more fits by chance.
_SHARE_TO_FIT = 0.85


class RateFit(NamedTuple):
    # In rising order and without 0, which is always allowed.
    rates: Floats
    # Each bit halves the odds that the rows fit by chance.
    bits: float


def distinct_above_zero(values: Floats) -> Floats:
    return np.unique(values[values > 0])


def are_codes(distinct: Floats) -> bool:
    """Whether these sorted, distinct numbers are a till's tax codes rather than percentages.

    Codes are small whole numbers that count up from 1. Only Turkey has a true rate of 1%.
    """
    if (distinct % 1 > 0).any():
        return False
    counts_up = distinct[-1] <= 9 and (np.diff(distinct) == 1).any()
    return bool(distinct[-1] <= 4 or counts_up or (distinct[0] <= 2 and not _are_turkish(distinct)))


def _are_turkish(distinct: Floats) -> bool:
    return bool(set(distinct) <= {1, 8, 10, 18, 20} and distinct[-1] > 1)


def are_factors(distinct: Floats) -> bool:
    """Such as 1.07 and 1.19, by which a net price is multiplied."""
    return bool(
        distinct[0] >= 1 and 1 < distinct[-1] < 2 and are_legal_rates((distinct - 1).round(9))
    )


def are_common_rates(distinct: Floats) -> bool:
    """Those of the countries above, and the 15% of several others."""
    percentages = distinct if distinct[-1] >= 1 else 100 * distinct
    return set(percentages.round(6)) <= set().union(*_NATIONAL_RATES.values(), {15})


def are_national_rates(distinct: Floats) -> bool:
    """Whether these are a country's standard rate and a reduced one, and unlike other figures."""
    percentages = set((distinct if distinct[-1] >= 1 else 100 * distinct).round(6))
    # Discounts come in fives, and cases in sixes.
    if len(percentages) < 2 or any(all(p % step == 0 for p in percentages) for step in (5, 6)):
        return False
    return any(
        max(rates) in percentages and percentages <= rates for rates in _NATIONAL_RATES.values()
    )


def are_legal_rates(values: Floats) -> bool:
    """Whether all are 0 or legal rates, either all as fractions or all as percentages."""
    distinct = np.unique(values[np.isfinite(values) & (values != 0)])
    if distinct.size and _are_turkish(distinct):
        return True
    return any(
        np.isclose(distinct[:, None], scale * LEGAL_RATES).any(axis=1).all() for scale in (1, 100)
    )


def fit_rates(implied: Rounded, printed: Floats) -> RateFit | None:
    """The few legal rates that fit the `implied` ones, if there are such.

    `printed` is the column that implies them. Rows in which it repeats show nothing new.
    """
    is_taxed = np.isfinite(implied.value) & ~implied.equals(0.0)
    value = implied.value[is_taxed]
    if not value.size or not 0 < np.median(value) < 2 * LEGAL_RATES[-1]:
        return None
    error = np.broadcast_to(implied.error, is_taxed.shape)[is_taxed] + 1e-9
    distance = np.abs(value[:, None] - LEGAL_RATES)
    fits = distance <= error[:, None]

    chosen: list[int] = []
    is_covered = np.zeros(value.size, bool)
    while len(chosen) < _MOST_RATES and fits[~is_covered].any():
        open_fits = fits & ~is_covered[:, None]
        # The rate that fits most rows, and of those the one that fits them best.
        misfit = np.where(open_fits, distance, 0).sum(axis=0)
        chosen.append(int(np.lexsort((misfit, -open_fits.sum(axis=0)))[0]))
        is_covered |= fits[:, chosen[-1]]
    if is_covered.mean() < _SHARE_TO_FIT:
        return None

    distinct = np.unique(printed[is_taxed][is_covered], return_index=True)[1]
    # A row's rate is one of the chosen, where it might have been anywhere up to the highest.
    bits_of_rows = np.log2(LEGAL_RATES[-1] / (2 * error[is_covered][distinct] * len(chosen)))
    bits_of_rates = len(chosen) * np.log2(LEGAL_RATES.size)
    return RateFit(np.sort(LEGAL_RATES[chosen]), float(bits_of_rows.sum() - bits_of_rates))


def nearest_rates(implied: Rounded, rates: Floats) -> Floats:
    """For each row, the one of these rates, or 0, that it fits. Else any legal one, or NaN."""
    found = np.full(implied.value.size, np.nan)
    for ascending in (np.append(0, rates), LEGAL_RATES):
        middles = (ascending[1:] + ascending[:-1]) / 2
        nearest = ascending[np.searchsorted(middles, implied.value)]
        found = np.where(np.isnan(found) & implied.equals(nearest), nearest, found)
    return found
