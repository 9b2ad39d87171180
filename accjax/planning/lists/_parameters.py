"""From a `Listing` to `Products`: each of the engine's parameters, from a cell or from the base.

The base is the scenario that gives whatever a row leaves out. Rows that cannot be planned are
marked with their reason, and do not stop the others.
"""

from typing import Any

import numpy as np

from accjax._errors import InputError, warn
from accjax.files import choice_named
from accjax.planning._products import (
    ChoiceColumn,
    Floats,
    Mask,
    Products,
    Rules,
    days_of_sale,
    shared_deliveries,
)
from accjax.planning.lists._conversions import (
    convert_cases,
    convert_vat,
    warn_of_mixed_currencies,
    warn_of_mixed_measures,
)
from accjax.planning.lists._demand_curves import (
    SPREAD_OVER_CLOSING_DAYS,
    DemandCurves,
    demand_curves,
)
from accjax.planning.lists._fits import Fits
from accjax.planning.lists._forecasts import forecast_for, note_doubtful_forecasts, with_last_prices
from accjax.planning.lists._freshness import (
    advice_on_todays_cycle,
    cycle_as_sold,
    scale_to_fresh_stock,
)
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._plausibility import (
    warn_of_implausible_values,
    warn_of_inconsistent_values,
)
from accjax.planning.lists._suppliers import suppliers_of
from accjax.planning.lists.stock import OrderCells, shop_figures, stock_counts
from accjax.scenario import (
    CHOICES,
    FREE_PRICE,
    SHARE_SLACK,
    SHORTAGE_FIELDS,
    Scenario,
    checked_choice,
    choices_in,
    numbers_of,
    out_of_range,
    refuse_random_demand,
    wrong_cash_share,
)

_CURVE_PARAMETERS = ("demand_scale", "price_sensitivity")
# A whole price ending from the first figure on gets a warning, if it is over the second figure
# times the unit cost. Lower figures would warn of more endings that are meant.
_LEAST_WHOLE_ENDING, _HIGHEST_ENDING_OVER_COST = 5, 10


def products_of(
    listing: Listing, outline: Scenario, fits: Fits | None, rules: Rules, cells: OrderCells | None
) -> tuple[Products, DemandCurves]:
    """`outline` is the base as a scenario, with NaN for the figures that it leaves out.

    `cells` are given where the figures for orders are needed.
    """
    for name in listing.read.keys() & outline.choose.keys():
        warn(f"{name} is chosen, so its column counts only for today's profit.")
    choices = {name: _choice_column(name, listing, outline) for name in CHOICES}
    names_in_use = [*listing.read, *(SHORTAGE_FIELDS if "shortages" in listing.read else ())]
    shared = choices_in(outline, names_in_use)
    refuse_random_demand(shared)

    # Everything but the demand curve.
    case_size, vat = convert_cases(listing), convert_vat(listing)
    if shared.uses("disposal_cost") and (case_size > 0).any() and not rules.random:
        if cells is None:
            raise InputError(
                "A plan in whole cases cannot yet charge a disposal_cost on what is left of the "
                "last case. Leave out one of the two."
            )
        listing.assumptions.append(
            "The yearly profit has no disposal_cost on a case's surplus. The orders count it."
        )
    warn_of_mixed_measures(listing)
    warn_of_mixed_currencies(listing)
    warn_of_implausible_values(listing)
    suppliers = suppliers_of(listing)
    shares_a_delivery = shared_deliveries(suppliers.of_row, suppliers.delivery_cost) >= 0
    inputs = _inputs(listing, numbers_of(outline, names_in_use), shares_a_delivery, fits)
    _check_cash_share(listing, inputs)

    # The demand curve: first in shelf prices and for today's stock, then net and fresh.
    has_fixed_price = np.broadcast_to(inputs["fixed_price"] > 0, listing.size)
    price = listing.values_or_base("current_price")
    price = np.where(np.isnan(price) & has_fixed_price, inputs["fixed_price"], price)
    price = with_last_prices(listing, fits, price)
    cycle = listing.values_or_base("current_cycle_time")
    curves = demand_curves(
        listing,
        choices["demand"].positions,
        price,
        has_fixed_price,
        fits,
        rules.max_price_change == 0,
    )
    forecast = forecast_for(listing, curves, fits, price)
    if curves.keeps_price.any():
        inputs["fixed_price"] = np.where(curves.keeps_price, price, inputs["fixed_price"])
    if rules.max_price_change is not None:
        listing.reject(
            ~(price > 0), "Today's price is needed to limit its change, and the row has none."
        )
    if vat.any():
        _remove_vat(listing, inputs, curves, vat)
    shop, stock, cycle_of_sales = None, None, cycle
    if cells is not None:
        shop, forecast = shop_figures(cells, suppliers.of_row, forecast)
        if rules.random or cells.today is None:
            listing.reject(
                np.isin(range(listing.size), list(cells.problems)), cells.problems.__getitem__
            )
        if cells.today is not None:
            note_doubtful_forecasts(listing, fits)
            life = days_of_sale(np.broadcast_to(inputs["shelf_life"], listing.size))
            stock = stock_counts(cells, case_size, life, fits)
            if forecast.is_known.any() and SPREAD_OVER_CLOSING_DAYS in listing.assumptions:
                listing.assumptions.remove(SPREAD_OVER_CLOSING_DAYS)
        cycle_of_sales = np.where(np.isnan(cycle), cycle_as_sold(shop.delivery_days), cycle)
        cycle = np.where(
            np.isnan(cycle) & (shop.mean_cycle <= inputs["shelf_life"]), shop.mean_cycle, cycle
        )
    # A fit knows best how old the stock in its own sales was.
    if fits is not None:
        cycle_of_sales = np.where(np.isnan(fits.usual_cycle), cycle_of_sales, fits.usual_cycle)
    scale_to_fresh_stock(listing, curves, cycle_of_sales, inputs, shared, choices["freshness"])
    choices["demand"] = choices["demand"]._replace(positions=curves.form)
    inputs |= {"demand_scale": curves.scale, "price_sensitivity": curves.slope}

    warn_of_inconsistent_values(listing, inputs, price / (1 + vat))
    _say_why_no_gain(listing, price, cycle, curves)
    price_step, price_ending = _price_points(listing)
    products = Products(
        size=listing.size,
        inputs=inputs,
        shared=shared,
        choices=choices,
        problems=listing.problems | listing.skipped,
        current_price=price,
        current_cycle=cycle,
        current_policy_problems=_current_policy_problems(listing),
        current_sales=curves.sales_today,
        forecast=forecast,
        vat=vat,
        price_step=price_step,
        price_ending=price_ending,
        case_size=case_size,
        supplier=suppliers.of_row,
        suppliers=suppliers.names,
        delivery_cost=suppliers.delivery_cost,
        shop=shop,
        stock=stock,
    )
    return products, curves


def _choice_column(name: str, listing: Listing, outline: Scenario) -> ChoiceColumn:
    """Each product's option for a choice, such as the form of demand.

    Where products may differ from the base, the list of options starts with the built-in ones.
    """
    default = getattr(outline, name)
    # The form of demand may differ without a column, where it comes from a fit or from sales.
    if name not in listing.read and name != "demand":
        return ChoiceColumn(0, [default])
    options = list(dict.fromkeys([*CHOICES[name], default]))
    if name not in listing.read:
        return ChoiceColumn(options.index(default), options)

    word_of_row, words = listing.read[name][0].words()
    position_of_word, errors = np.zeros(len(words), int), {}
    for index, word in enumerate(words):
        try:
            law = checked_choice(name, choice_named(name, word), outline.own) if word else default
        except InputError as error:
            errors[index] = str(error)
            continue
        if law not in options:
            options.append(law)
        position_of_word[index] = options.index(law)
    listing.reject(np.isin(word_of_row, list(errors)), lambda row: errors[word_of_row[row]])
    return ChoiceColumn(position_of_word[word_of_row], options)


def _inputs(
    listing: Listing, defaults: dict[str, float], shares_a_delivery: Mask, fits: Fits | None
) -> dict[str, Any]:
    """All parameters but the demand curve's. `defaults` has the base's values and the usual ones.

    A figure is the row's own, or else a substitute from the row, or else the default.
    """
    _check_fixed_price(listing)
    substitutes = _substitutes(listing, shares_a_delivery, fits)
    inputs: dict[str, Any] = {}
    for name, default in defaults.items():
        if name in _CURVE_PARAMETERS:
            continue
        if name in listing.parsed or name in substitutes:
            values = listing.values(name)
            values = np.where(np.isnan(values), substitutes.get(name, np.nan), values)
            takes_default = np.isnan(values)
            inputs[name] = np.where(takes_default, default, values)
            listing.reject(np.isnan(inputs[name]), f"{name} is empty, and no base file gives it.")
            default_count = int((takes_default & listing.is_plannable).sum())
            if name in ("unit_cost", "shelf_life"):
                listing.add_note(takes_default, f"{name} is empty, so the base file's is used.")
        else:
            inputs[name], default_count = default, listing.size
        if listing.base.get(name) is not None:
            listing.base_counts[name] = default_count
    return inputs


def _substitutes(listing: Listing, shares_a_delivery: Mask, fits: Fits | None) -> dict[str, Floats]:
    """What stands in for a figure that a row lacks, with NaN where nothing does."""
    substitutes: dict[str, Floats] = {}
    if shares_a_delivery.any() and "order_cost" in listing.base:
        listing.assumptions.append("Each product's order_cost is paid on top of delivery_cost.")
    elif shares_a_delivery.any():
        substitutes["order_cost"] = np.where(shares_a_delivery, 0, np.nan)
    if fits is not None and not listing.is_given("shelf_life"):
        substitutes["shelf_life"] = fits.shelf_life
    if listing.is_given("holding_rate"):
        rate = listing.values_or_base("holding_rate", np.isnan(listing.values("holding_cost")))
        substitutes["holding_cost"] = rate * listing.values_or_base("unit_cost")
    return substitutes


def _check_fixed_price(listing: Listing) -> None:
    """Refuses a fixed price of 0, which the engine would take to mean that the price is free."""
    complaint = out_of_range("fixed_price", 0)
    if listing.base.get("fixed_price") == FREE_PRICE:
        raise InputError(f"In the base file, {complaint}")
    listing.reject(
        listing.values("fixed_price") == FREE_PRICE,
        f"{complaint} Leave it empty to have the price chosen.",
    )


def _check_cash_share(listing: Listing, inputs: dict[str, Any]) -> None:
    """Refuses a stated cash_share that is not 1 - advance_share - credit_share."""
    base = listing.base
    if "cash_share" in base:
        remainder = 1 - base.get("advance_share", 0) - base.get("credit_share", 0)
        if not abs(base["cash_share"] - remainder) <= SHARE_SLACK:
            raise InputError(f"In the base file, {wrong_cash_share(base['cash_share'], remainder)}")
    if "cash_share" in listing.parsed:
        stated = listing.values("cash_share")
        left = np.broadcast_to(1 - inputs["advance_share"] - inputs["credit_share"], stated.shape)
        listing.reject(
            np.abs(stated - left) > SHARE_SLACK,
            lambda row: wrong_cash_share(stated[row], left[row]),
        )


def _remove_vat(
    listing: Listing, inputs: dict[str, Any], curves: DemandCurves, vat: Floats
) -> None:
    listing.reject(
        (vat > 0) & curves.is_own,
        "vat needs a built-in demand curve. State your own in prices net of VAT, without vat.",
    )
    curves.remove_vat(vat)
    for name in inputs.keys() & {"fixed_price", "min_price", "max_price"}:
        inputs[name] = inputs[name] / (1 + vat)


def _price_points(listing: Listing) -> tuple[Floats, Floats]:
    """Steps and endings. An ending alone, such as 0.99 or 9, repeats at the next power of ten."""
    step, ending = listing.values_or_base("price_step"), listing.values_or_base("price_ending")
    if np.isnan(step).all() and np.isnan(ending).all():
        return step, ending
    listing.reject(
        (step <= 0) | np.isinf(step),
        lambda row: f"price_step is {step[row]:g}, but must be finite and above 0.",
    )
    listing.reject(
        (ending < 0) | np.isinf(ending),
        lambda row: f"price_ending is {ending[row]:g}, but must be finite and at least 0.",
    )
    # An ending of 99 is right for yen, and a mistake for 0.99 where prices are a few pounds.
    is_whole = (ending >= _LEAST_WHOLE_ENDING) & (ending % 1 == 0)
    highest_ending = _HIGHEST_ENDING_OVER_COST * listing.values_or_base("unit_cost")
    is_out_of_scale = (step <= 1) | (ending > highest_ending)
    listing.warn(
        is_whole & is_out_of_scale,
        "price_ending is a whole amount of money.",
        "For prices such as 1.99, write 0.99.",
    )
    with np.errstate(all="ignore"):
        next_power_of_ten = np.where(ending == 0, 1, 10 ** (np.floor(np.log10(ending)) + 1))
    step = np.where(np.isnan(step), next_power_of_ten, step)
    return step, np.where(np.isnan(ending) & ~np.isnan(step), 0, ending)


def _current_policy_problems(listing: Listing) -> dict[int, str]:
    """Why today's price or cycle is unreadable, worded to follow "today's"."""
    problems = {}
    for name in ("current_price", "current_cycle_time"):
        for row, text in listing.parsed[name].problems.items() if name in listing.parsed else ():
            if row not in listing.skipped:
                problems[row] = text.replace(name, name.removeprefix("current_"), 1)
    return problems


def _say_why_no_gain(listing: Listing, price: Floats, cycle: Floats, curves: DemandCurves) -> None:
    """Says where the gain over today cannot be shown, for lack of today's price or cycle.

    Products whose curve is still that of aged stock were warned of already.
    """
    place, is_plannable = listing.table.place, listing.is_plannable
    has_price = not np.isnan(price[is_plannable]).all()
    has_cycle = not np.isnan(cycle[is_plannable]).all()
    has_price_column = "current_price" in listing.read
    if has_cycle and not has_price and not has_price_column:
        warn(f'{place}: no gain is shown without today\'s price. Add a column "Current price".')
    elif has_price_column and has_price and not has_cycle and not curves.is_of_aged_stock.any():
        warn(f"{place}: no gain is shown without today's cycle. {advice_on_todays_cycle(listing)}")
    elif has_price and has_cycle:
        halves = {
            "price": ("current_price", price, cycle),
            "cycle": ("current_cycle_time", cycle, price),
        }
        for word, (name, this_half, other_half) in halves.items():
            is_empty = listing.parsed[name].blank if name in listing.parsed else True
            lacks_it = is_empty & np.isnan(this_half) & ~np.isnan(other_half)
            listing.add_note(
                lacks_it & ~curves.is_of_aged_stock, f"No gain is shown without today's {word}."
            )
