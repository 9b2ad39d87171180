"""What a header suggests that its column holds, by lists of words in several languages.

No list covers every till, so these are hints. Where the figures can settle a question, they do.
The patterns match a header's words in lower case, one space apart.
"""

import re

from accjax.files import header_words

# What may follow a noun, as in "stores" or "store id".
_NAMING = r"(s|es)?( (id|code|no|nr|nbr|num|number|name|key))?$"
_STORE = re.compile(
    r"\b(store|shop|branch|outlet|retailer|location|site|region|market|channel|filiale?|magasin"
    rf"|tienda|loja|negozio|winkel){_NAMING}"
)
_PRODUCT = re.compile(rf"\b(product|item|sku|brand|article|upc|ean|plu|barcode){_NAMING}")
_CODE = re.compile(r"\b(id|code|nr|nbr|weekday|dow|day of week)$|^month$")
_PROMOTION = re.compile(
    r"\b(on)?(promo|offer|deal|disp\b|display|feat|discount|advert|ad\b|flyer|leaflet|coupon"
    r"|campaign|markdown|special|holiday|event|aktion|angebot|oferta)"
)
_STOCK_OUT = re.compile(r"stock ?outs?|out of stock|sold ?out|\boos\b")
_DATE = re.compile(r"date|time|\b(day|week|month|datum|fecha|data|when)\b|日期|时间|日付")
_TAKINGS = re.compile(
    r"\b(revenue|takings|turnover|sales|(sub)?total|umsatz|omzet|ventas|montant|importe)\b"
)
_AMOUNT = re.compile(r"\b(amount|amt|value|extended|ext|line|sum|gross|net|paid|betrag)\b")
# Words that make an amount that of one unit.
_FOR_ONE = re.compile(r"\b(unit|per|each|avg|average|mean|pro|par|por|unitaire|unitario)\b")
_PRICE = re.compile(
    r"price|preis|prix|precio|prijs|prezzo|pre[cç]o|pris|hinta|cena|fiyat|harga|цена|价|価|가격|rate"
)
_REDUCTION = re.compile(
    r"mark(ed)? ?down|reduc|réduit|reduziert|clearance|day old|half price|\d off\b|rabat|remise"
    r"|solde|démarque|descuento|desconto|rebaj|sconto|korting|afgeprijsd|скидк|уцен|折|[値割]引|할인"
)
REFUND = r"refund(ed)?|return(ed)?|retoure?|rückgabe|devolución"
VOID = r"void(ed)?|cancell?ed|storno|storniert|annulé|anulado"


def names_store(header: str) -> bool:
    return bool(_STORE.search(header_words(header)))


def names_product(header: str) -> bool:
    return bool(_PRODUCT.search(header_words(header)))


def names_labels(header: str) -> bool:
    """Whether numbers in this column would only be names."""
    return names_store(header) or names_product(header) or bool(_CODE.search(header_words(header)))


def names_promotion(header: str) -> bool:
    return bool(_PROMOTION.search(header_words(header)))


def names_weekend(header: str) -> bool:
    return "weekend" in header_words(header)


def names_stock_out(header: str) -> bool:
    return bool(_STOCK_OUT.search(header_words(header)))


def names_date(header: str) -> bool:
    return bool(_DATE.search(header_words(header)))


def names_takings(header: str) -> bool:
    words = header_words(header)
    return bool(_TAKINGS.search(words) and not (_FOR_ONE.search(words) or _PRICE.search(words)))


def may_name_takings(header: str) -> bool:
    """Also by words such as "amount", which some tills use for a unit price."""
    words = header_words(header)
    return bool((_TAKINGS.search(words) or _AMOUNT.search(words)) and not _FOR_ONE.search(words))


def names_price(header: str) -> bool:
    words = header_words(header)
    return bool(_PRICE.search(words) or _FOR_ONE.search(words))


def names_reduction(text: str) -> bool:
    """Whether a header or a label says that a price was reduced."""
    return names_promotion(text) or bool(_REDUCTION.search(header_words(text)))


def names_hour(header: str) -> bool:
    return bool(re.match(r"(hour|stunde|heure|hora|ora|uur)\b", header_words(header)))


def names_kind_of_line(header: str) -> bool:
    """Whether the column may say "Sale", "Refund" or "Void"."""
    return bool(re.search(r"\b(type|typ|kind|status|state|event|action)$", header_words(header)))


def names_unit(header: str) -> bool:
    return bool(
        re.fullmatch(r"currency( code)?|währung|uom|unit( of measure)?", header_words(header))
    )


def names_discount(header: str) -> bool:
    return bool(re.search(r"\b(discounts?|rabatt|remise|descuento)\b", header_words(header)))


def says_only(pattern: str, text: str) -> bool:
    """Whether the text is one word of the pattern, as "Refund" and "IsRefund" are."""
    return bool(re.fullmatch(f"(is )?({pattern})", header_words(text)))
