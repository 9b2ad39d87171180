"""From a list's figures to the planner's arrays."""

from typing import Any

import numpy as np

from accjax._errors import InputError, warn
from accjax.engine import books_of_policies
from accjax.files import choice_named
from accjax.planning._curves import LINEAR, Curves, demand_curves
from accjax.planning._doubts import question_figures, question_together
from accjax.planning._fits import Fits
from accjax.planning._listing import Listing, Mask
from accjax.planning._measures import case_sizes, question_measures, vat_of
from accjax.planning._products import Floats, Products, Rules
from accjax.planning._suppliers import price_points, suppliers_of
from accjax.scenario import (
    CHOICES,
    FREE_PRICE,
    SHARE_SLACK,
    SHORTAGE_FIELDS,
    Choices,
    Scenario,
    checked_choice,
    choices_in,
    numbers_of,
    out_of_range,
    wrong_cash_share,
)

_CURVE = ("demand_scale", "price_sensitivity")
_NO_CYCLE = (
    "Without today's cycle no gain is shown, and sales are taken as those of fresh stock, so "
    "orders may be too small."
)


def _how_to_give_a_cycle(listing: Listing) -> str:
    if "current_cycle_time" in {*listing.read, *listing.base}:
        return "current_cycle_time must be a time above 0."
    return (
        'Add a column "Current cycle (days)", or one cycle for all, such as '
        '--set "current_cycle_time=2 days".'
    )


def products_of(
    listing: Listing, outline: Scenario, fits: Fits | None, rules: Rules
) -> tuple[Products, Curves]:
    read = listing.read
    for name in read.keys() & outline.choose.keys():
        warn(f"{name} is chosen, so its column counts only for today's profit.")
    choices = {name: _choices(name, listing, outline) for name in CHOICES}
    used = [*read, *(SHORTAGE_FIELDS if "shortages" in read else ())]
    shared = choices_in(outline, used)
    case_size, vat = case_sizes(listing), vat_of(listing)
    question_measures(listing)
    question_figures(listing)
    supplier, suppliers, delivery_cost = suppliers_of(listing)
    is_shared = np.append(delivery_cost > 0, False)[supplier]
    inputs = _inputs(listing, numbers_of(outline, used), is_shared, fits)
    _check_cash_share(listing, inputs)

    is_fixed = np.broadcast_to(inputs["fixed_price"] > 0, listing.size)
    price, cycle = listing.figure("current_price"), listing.figure("current_cycle_time")
    price = np.where(np.isnan(price) & is_fixed, inputs["fixed_price"], price)
    curves = demand_curves(listing, choices["demand"][0], price, is_fixed, fits)
    if curves.keeps_price.any():
        inputs["fixed_price"] = np.where(curves.keeps_price, price, inputs["fixed_price"])
    if rules.max_price_change is not None:
        listing.refuse(
            ~(price > 0), "Today's price is needed to limit its change, and the row has none."
        )
    if vat.any():
        listing.refuse(
            (vat > 0) & (curves.law > LINEAR),
            "vat needs a built-in demand curve. State your own in prices net of VAT, without vat.",
        )
        curves.without_vat(vat)
        for name in inputs.keys() & {"fixed_price", "min_price", "max_price"}:
            inputs[name] = inputs[name] / (1 + vat)
    choices["demand"] = curves.law, choices["demand"][1]
    usual = cycle if fits is None else np.where(np.isnan(fits.usual_cycle), cycle, fits.usual_cycle)
    _freshen(listing, curves, usual, inputs, shared, choices["freshness"])
    inputs |= {"demand_scale": curves.scale, "price_sensitivity": curves.slope}
    question_together(listing, inputs, price / (1 + vat))
    _say_why_no_gain(listing, price, cycle, curves)
    step, ending = price_points(listing)
    remarks = {
        row: text.replace(name, name.removeprefix("current_"), 1)
        for name in ("current_price", "current_cycle_time")
        if name in listing.parsed
        for row, text in listing.parsed[name].problems.items()
    }
    products = Products(
        size=listing.size,
        inputs=inputs,
        shared=shared,
        choices=choices,
        problems=listing.problems | listing.skipped,
        current_price=price,
        current_cycle=cycle,
        current_sales=curves.sales_today,
        remarks={row: text for row, text in remarks.items() if row not in listing.skipped},
        vat=vat,
        price_step=step,
        price_ending=ending,
        case_size=case_size,
        supplier=supplier,
        suppliers=suppliers,
        delivery_cost=delivery_cost,
    )
    return products, curves


def _choices(name: str, listing: Listing, outline: Scenario) -> tuple[Any, list[Any]]:
    """Each row's choice, as a position in a list of options that starts with the built-in ones."""
    default = getattr(outline, name)
    if name not in listing.read and name != "demand":
        return 0, [default]
    options = list(dict.fromkeys([*CHOICES[name], default]))
    if name not in listing.read:
        return options.index(default), options
    codes, words = listing.read[name][0].words()
    positions, complaints = np.zeros(len(words), int), {}
    for index, word in enumerate(words):
        try:
            law = checked_choice(name, choice_named(name, word), outline.own) if word else default
            options += [law] * (law not in options)
            positions[index] = options.index(law)
        except InputError as error:
            complaints[index] = str(error)
    listing.refuse(np.isin(codes, list(complaints)), lambda row: complaints[codes[row]])
    return positions[codes], options


def _inputs(
    listing: Listing, usual: dict[str, float], is_shared: Mask, fits: Fits | None
) -> dict[str, Any]:
    """All but the demand curve. `usual` has the base file's values and the defaults."""
    if listing.base.get("fixed_price") == FREE_PRICE:
        raise InputError(f"In the base file, {out_of_range('fixed_price', 0)}")
    listing.refuse(
        listing.column("fixed_price") == FREE_PRICE,
        f"{out_of_range('fixed_price', 0)} Leave it empty to have the price chosen.",
    )
    # What stands in for a figure that a row lacks.
    others: dict[str, Floats] = {}
    if is_shared.any() and "order_cost" not in listing.base:
        others["order_cost"] = np.where(is_shared, 0, np.nan)
    elif is_shared.any():
        listing.assumptions.append("Each product's order_cost is paid on top of delivery_cost.")
    if fits is not None and "shelf_life" not in {*listing.parsed, *listing.base}:
        others["shelf_life"] = fits.shelf_life
    if "holding_rate" in {*listing.parsed, *listing.base}:
        by_rate = np.isnan(listing.column("holding_cost"))
        rate = listing.figure("holding_rate", by_rate)
        others["holding_cost"] = rate * listing.figure("unit_cost")
    inputs: dict[str, Any] = {}
    for name, value in usual.items():
        if name in _CURVE:
            continue
        if name not in listing.parsed and name not in others:
            inputs[name] = value
            if listing.base.get(name) is not None:
                listing.from_base[name] = listing.size
            continue
        own, other = listing.column(name), others.get(name, np.full(listing.size, np.nan))
        is_empty = np.isnan(own) & np.isnan(other)
        inputs[name] = np.where(is_empty, value, np.where(np.isnan(own), other, own))
        listing.refuse(np.isnan(inputs[name]), f"{name} is empty, and no base file gives it.")
        if listing.base.get(name) is not None:
            listing.from_base[name] = int((is_empty & listing.sound).sum())
        if name in ("unit_cost", "shelf_life"):
            listing.remark(is_empty, f"{name} is empty, so the base file's is used.")
    return inputs


def _check_cash_share(listing: Listing, inputs: dict[str, Any]) -> None:
    base = listing.base
    if "cash_share" in base:
        remainder = 1 - base.get("advance_share", 0) - base.get("credit_share", 0)
        if not abs(base["cash_share"] - remainder) <= SHARE_SLACK:
            raise InputError(f"In the base file, {wrong_cash_share(base['cash_share'], remainder)}")
    if "cash_share" in listing.parsed:
        stated = listing.column("cash_share")
        left = np.broadcast_to(1 - inputs["advance_share"] - inputs["credit_share"], stated.shape)
        listing.refuse(
            np.abs(stated - left) > SHARE_SLACK,
            lambda row: wrong_cash_share(stated[row], left[row]),
        )


def _freshen(
    listing: Listing,
    curves: Curves,
    cycle: Floats,
    inputs: dict[str, Any],
    shared: Choices,
    freshness: tuple[Any, list[Any]],
) -> None:
    """Scale curves of today's sales up to fresh stock, so that today's cycle gives those sales."""
    stale = curves.is_stale & listing.sound
    if not stale.any():
        return
    life, share = inputs["shelf_life"], np.ones(listing.size)
    cycle = np.where(cycle > 0, np.minimum(cycle, life), np.nan)
    for position, law in enumerate(freshness[1]):
        rows = stale & (freshness[0] == position)
        if law == "linear":
            rows &= np.isfinite(life)
            with np.errstate(all="ignore"):
                share = np.where(rows, 1 - cycle / (2 * life), share)
        elif law != "constant" and rows.any():
            share[rows] = _share_sold(shared._replace(freshness=law), inputs, cycle, rows)
    is_known = share > 0
    curves.scale = np.where(is_known, curves.scale / share, curves.scale)
    curves.slope = np.where(is_known & (curves.law == LINEAR), curves.slope / share, curves.slope)
    if np.isnan(cycle).all() and not is_known.all():
        warn(f"{listing.table.place}: {_NO_CYCLE} {_how_to_give_a_cycle(listing)}")
    else:
        listing.doubt(~is_known, _NO_CYCLE)
    curves.is_stale = ~is_known


def _share_sold(choices: Choices, inputs: dict[str, Any], cycle: Floats, rows: Mask) -> Floats:
    """The mean of a user's own freshness over the cycle, from the books of a flat demand of 1."""
    values = {name: each[rows] if np.ndim(each) else each for name, each in inputs.items()}
    values |= {"demand_scale": 1.0, "price_sensitivity": 0.0, "fixed_price": 1.0}
    formulas = tuple(each for each in choices.formulas if each[0] not in _CURVE)
    flat = choices._replace(demand="exponential", shortages="none", formulas=formulas)
    books = books_of_policies(flat, values, np.ones(rows.sum()), cycle[rows])
    return np.asarray((books["order_quantity"] - books["waste"]) / cycle[rows])


def _say_why_no_gain(listing: Listing, price: Floats, cycle: Floats, curves: Curves) -> None:
    place, sound = listing.table.place, listing.sound
    has_price, has_cycle = (not np.isnan(each[sound]).all() for each in (price, cycle))
    if has_cycle and not has_price and "current_price" not in listing.read:
        warn(f'{place}: no gain is shown without today\'s price. Add a column "Current price".')
    elif "current_price" in listing.read and has_price and not has_cycle:
        if not curves.is_stale.any():
            warn(
                f"{place}: no gain is shown without today's cycle. {_how_to_give_a_cycle(listing)}"
            )
    elif has_price and has_cycle:
        for what, one, other in (("price", price, cycle), ("cycle", cycle, price)):
            name = "current_price" if what == "price" else "current_cycle_time"
            is_empty = listing.parsed[name].blank if name in listing.parsed else True
            rows = is_empty & np.isnan(one) & ~np.isnan(other) & ~curves.is_stale
            listing.remark(rows, f"No gain is shown without today's {what}.")
