"""What an order sheet says above its lines: who orders, under which number, in which currency."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from accjax._errors import InputError
from accjax.planning._products import Texts
from accjax.planning.lists import ProductList, currency_of_rows

_LONGEST_SHOP_NAME, _LONGEST_ORDER_NUMBER, _LONGEST_CURRENCY = 500, 60, 20
_MOST_INITIALS = 3


class SheetOptions(NamedTuple):
    """The arguments of `catalogue` that only the order sheets show."""

    shop_name: str | None = None
    currency: str | None = None
    order_number: str | int | None = None


class Letterhead(NamedTuple):
    """A text is empty where nothing tells it."""

    shop_name: str
    first_order_number: str
    # For each row of the list.
    currency: Texts

    def order_numbers(self, suppliers: Sequence[str], day: datetime.date) -> list[str]:
        """One for each supplier, and no two alike.

        They count up from the user's first. Without one, each is the day and the supplier's
        initials, so that a second run on the same day gives the same numbers.
        """
        if self.first_order_number:
            return [_counted_up(self.first_order_number, step) for step in range(len(suppliers))]
        numbers, times_used = [], dict[str, int]()
        for supplier in suppliers:
            words = re.findall(r"[^\W\d_]+", supplier)[:_MOST_INITIALS]
            initials = "".join(word[0] for word in words).upper()
            times_used[initials] = count = times_used.get(initials, 0) + 1
            numbers.append(f"{day:%Y%m%d}-{initials}{count if count > 1 or not initials else ''}")
        return numbers


def letterhead_of(product_list: ProductList, options: SheetOptions) -> Letterhead:
    currency = _text("currency", options.currency, _LONGEST_CURRENCY)
    shop_name = options.shop_name or product_list.listing.base.get("shop_name")
    return Letterhead(
        _text("shop_name", shop_name, _LONGEST_SHOP_NAME),
        _text("order_number", options.order_number, _LONGEST_ORDER_NUMBER),
        currency_of_rows(product_list.listing, currency),
    )


def _text(name: str, value: object, longest: int) -> str:
    text = "" if value is None else str(value).strip()
    if len(text) > longest:
        raise InputError(
            f"{name} has {len(text):,} characters, but a sheet has room for {longest}."
        )
    return text


def _counted_up(number: str, step: int) -> str:
    """PO-0099 is followed by PO-0100. A text without digits gets some."""
    if not (last_digits := re.search(r"[0-9]+(?=[^0-9]*$)", number)):
        return f"{number}-{step + 1}"
    digits = str(int(last_digits[0]) + step).zfill(len(last_digits[0]))
    return number[: last_digits.start()] + digits + number[last_digits.end() :]
