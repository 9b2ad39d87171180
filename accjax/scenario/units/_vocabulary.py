"""The words that units are made of: times, currencies, measures of goods, and tax."""

import re
import unicodedata
from fractions import Fraction
from itertools import pairwise

_DAY = Fraction(1, 365)
_TIMES = {
    "second seconds": _DAY / 24 / 3600,
    "minute minutes": _DAY / 24 / 60,
    "hour hours hr hrs h hourly stunden heures horas 小时": _DAY / 24,
    "day days d daily dys tage tagen jour jours días dias giorni dagen дней 天 日": _DAY,
    "week weeks wk wks w weekly woche wochen semaine semaines semana semanas 周": 7 * _DAY,
    "fortnight fortnights fortnightly": 14 * _DAY,
    "month months mo mos mth mths monthly monat monate mois meses mesi 个月": Fraction(1, 12),
    "quarterly": Fraction(1, 4),
    "year years yr yrs y annum yearly annual annually jahr jahre ans años": Fraction(1),
}
YEARS_IN = {word: years for words, years in _TIMES.items() for word in words.split()}
PERCENT = ("%", "percent", "pct")
CENTS = ("¢", "c", "cent", "cents", "p", "pence")
MULTIPLES = dict.fromkeys(("k", "000", "000s", "thousand", "thousands"), 1000) | dict.fromkeys(
    ("mn", "million", "millions"), 1_000_000
)

# The currencies that each sign or word may stand for.
_SIGNS = {
    "$ dollar dollars": "usd cad aud nzd hkd sgd twd mxn brl",
    "¢ c cent cents": "usd cad aud nzd hkd sgd eur zar",
    "€ euro euros": "eur",
    "£ p pence": "gbp",
    "¥ 元 円 rmb": "cny jpy",
    "₹ rs": "inr pkr lkr",
    "kr": "sek nok dkk isk",
    "fr": "chf",
    "zł": "pln",
    "kč": "czk",
    "₽ руб": "rub",
    "₩": "krw",
    "₺": "try",
    "r": "zar",
    "r$": "brl",
    "rp": "idr",
    "rm": "myr",
    "ksh": "kes",
    "us$": "usd",
    "a$ au$": "aud",
    "c$ ca$": "cad",
    "nz$": "nzd",
    "nt$": "twd",
    "hk$": "hkd",
}
_CODES = f"{' '.join(_SIGNS.values())} huf aed sar thb vnd ngn ils uah"
_CURRENCIES = {code: frozenset([code]) for code in _CODES.split()} | {
    word: frozenset(codes.split()) for words, codes in _SIGNS.items() for word in words.split()
}

# The first word of each is its name.
_MEASURES = (
    "each ea unit units pc pcs piece pieces item items",
    "case cases cs carton cartons ctn box boxes crate crates outer outers",
    "kg kgs kilo kilos kilogram kilograms 千克",
    "g gram grams",
    "lb lbs pound pounds",
    "oz ounce ounces",
    "l litre litres liter liters ltr",
    "ml",
    "gallon gallons gal",
    "dozen doz dz",
    "pack packs pk",
    "bottle bottles",
    "bag bags",
    "bunch bunches",
    "punnet punnets",
    "tray trays",
    "loaf loaves",
    "pallet pallets",
)
_MEASURE_OF = {word: words.split()[0] for words in _MEASURES for word in words.split()}

TAX_PHRASE = re.compile(
    r"\b(?:(?P<without>ex|exc|excl|exkl|excluding|without|before|pre|net of|ohne|zzgl|sin)"
    r"|inc|incl|inkl|including|with|mit|con)[\s.-]*(?:vat|gst|(?:sales )?tax|mwst|btw|iva|tva)\b"
)
_TAX_WORDS = dict.fromkeys(("net", "netto", "ht"), "ex vat") | dict.fromkeys(
    ("gross", "brutto", "ttc"), "inc vat"
)


def words_in(unit: str) -> list[str]:
    """Without what it says about tax, which changes no number here."""
    text = TAX_PHRASE.sub(" ", unicodedata.normalize("NFKC", unit).casefold())
    text = re.sub(r"\bp\.? ?a\b\.?(?! *\w)", "/year", text)
    # As the CF conventions write rates: day-1, d^-1.
    text = re.sub(r"([a-z]+)(?:\^|\*\*)?[-−]1\b", r"/\1", text)
    text = re.sub(r"(kg)?co2e?", "carbon", text).replace("per cent", "%")
    words = re.findall(r"[/%]|000s|\d+(?:\.\d+)?|[^\s\d/%._·,;'’*()\[\]]+", text)
    return [word for word in words if word not in _TAX_WORDS]


def is_currency(word: str) -> bool:
    # A cent is a hundredth of whatever the other figures are in.
    is_sign = len(word) == 1 and unicodedata.category(word) == "Sc"
    return (is_sign or word in _CURRENCIES) and word not in CENTS


def is_measure(word: str) -> bool:
    return word in _MEASURE_OF


def is_unit_word(word: str) -> bool:
    is_money = is_currency(word) and word not in ("r", "fr")
    return word in YEARS_IN or word in PERCENT or word in ("in", "per") or is_money


def currencies_in(unit: str) -> frozenset[str]:
    """Those that the unit may be in. None, if it names no money."""
    named = (word for word in words_in(unit) if is_currency(word) or word in CENTS)
    return next((_CURRENCIES.get(word, frozenset([word])) for word in named), frozenset())


def measure_in(unit: str) -> str:
    """What goods are counted in, such as "kg" or "100 g". Empty, if the unit does not say."""
    words = ["", *words_in(unit)]
    for before, word in pairwise(words):
        if measure := _MEASURE_OF.get(word):
            has_size = before[:1].isdigit() and before not in ("1", *MULTIPLES)
            return f"{before} {measure}" if has_size else measure
    return ""


def includes_tax(unit: str) -> bool | None:
    """None, if the unit does not say."""
    text = unit.casefold()
    found = TAX_PHRASE.search(re.sub(r"\w+", lambda word: _TAX_WORDS.get(word[0], word[0]), text))
    return None if found is None else not found["without"]
