"""Days of the week as people write them: `Mon Thu`, `Mo-Fr`, `MWF`, `daily except Sun`, `lun/jeu`.

A word is a weekday if it begins exactly one weekday of a language. `Do` is Thursday in German and
Sunday in Spanish, so a cell is read in each language in which all its words are weekdays. If those
disagree, the languages that read most of the column decide. A doubt that is left is an error.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

Weekdays = frozenset[int]

# From Monday, without accents.
_NAMES = {
    "English": "mondays tuesdays wednesdays|weds thursdays|thr fridays saturdays sundays",
    "German": "montags dienstags mittwochs donnerstags freitags samstags sonntags",
    "French": "lundis mardis mercredis jeudis vendredis samedis dimanches",
    "Spanish": "lunes martes miercoles jueves viernes sabados domingos",
    "Italian": "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "Portuguese": "segundas tercas quartas quintas sextas sabados domingos",
    "Dutch": "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "Nordic": "mandag tisdag|tirsdag onsdag torsdag fredag lordag|lørdag sondag|søndag",
    "Polish": "poniedziałek|pn wtorek sroda czwartek piatek|pt sobota|sb niedziela|nd",
    "Russian": "понедельник|пн вторник среда четверг|чт пятница|пт суббота|сб воскресенье|вс",
}
_CHINESE = dict(
    zip("一二三四五六日天", ["mon", "tue", "wed", "thu", "fri", "sat", "sun", "sun"], strict=True)
)
_ALL, _WORKING = frozenset(range(7)), frozenset(range(5))
_PHRASES = {
    "daily|every ?day|any ?day|all( days| week)?|7 ?(days( a week)?|/ ?7)|ta(e)?glich|jeden tag"
    "|quotidien(ne)?|tous les jours|diari[oa](mente)?|todos (los|os) dias|giornalier[oa]"
    "|ogni giorno|tutti i giorni|dagelijks|elke dag|dagligen|daglig|codziennie|每天|每日": _ALL,
    "(every )?(week|work(ing)?|business) ?days?|wochentags|werkdagen|jours ouvres|en semaine"
    "|(dias )?laborables|dias uteis|vardagar|工作日": _WORKING,
    "werktags|jours ouvrables": _WORKING | {5},
    "week-?ends?|wochenende": frozenset({5, 6}),
}
_EXCEPT = r"\b(?:except|excl|excluding|but not|but|not|ausser|sauf|excepto|salvo|tranne|behalve)\b"
_TO = r"\b(?:to|till?|until|through|thru|bis|au|al?|t/m|tot en met|tot)\b|[–—~至到]|\.\.+"
_FILLERS = (
    r"-?feiras?\b|\b(?:and|und|et|y|e|en|och|og|every|each|on|only|from|von|jeden|du|de|dal|da"
    r"|les?|los|am|pm|mornings?)\b"
)


def read_weekdays(texts: Sequence[str]) -> list[Weekdays | str]:
    """For each text its days, with 0 for Monday, or else what is wrong with it."""
    readings = [_by_language(text) for text in texts]
    votes = Counter(language for found in readings for language in found)
    results: list[Weekdays | str] = []
    for text, found in zip(texts, readings, strict=True):
        most = max((votes[language] for language in found), default=0)
        meanings = {days for language, days in found.items() if votes[language] == most}
        if len(meanings) == 1:
            results.append(meanings.pop())
        elif meanings:
            results.append("that could be different days in different languages. Write them out")
        else:
            results.append(f"{_culprit(text)}. Write days as in 'Mon Thu', 'Mon-Fri' or 'daily'")
    return results


def _by_language(text: str) -> dict[str, Weekdays]:
    included, *excluded = (part.strip(" .,()") for part in re.split(_EXCEPT, _plain(text)))
    found = {}
    for language in _NAMES:
        days = _ALL if excluded and not included else _days_in(included, language)
        left_out = [_days_in(part, language) for part in excluded]
        if days and all(left_out) and (days := days.difference(*left_out)):
            found[language] = days
    return found


def _plain(text: str) -> str:
    """In lower case and without accents, with a space before each day of `MoWeFr` and `MWF`."""
    if re.fullmatch(r"M?(Tu?)?W?(Th)?F?", text.strip()):
        text = " ".join(re.findall("[A-Z][a-z]?", text))
    text = re.sub(r"(?<=[A-Za-z])(?=[A-Z][a-z])|(?<=[a-z])(?=[A-Z])", " ", text)
    # Before Wednesday or Thursday, a lone T is Tuesday.
    text = re.sub(r"\bT(?=\W+(W|Th)\b)", "Tu", text)
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    if re.search("周|星期", text):
        text = "".join(
            f" {_CHINESE[c]} " if c in _CHINESE else c for c in re.sub("周|星期", "", text)
        )
    return " ".join(text.split())


def _words(plain: str) -> list[str]:
    """With a dash between the two ends of a range. In `Mon-Wed-Fri`, dashes only separate."""
    plain = re.sub(_TO, "-", re.sub(_FILLERS, " ", plain.replace("tot en met", "-")))
    spaced = re.sub(r"\.?\s*-\s*", "-", plain)
    words: list[str] = []
    for group in re.findall(r"[\w-]+", spaced):
        ends = group.split("-")
        words += [ends[0], "-", ends[1]] if len(ends) == 2 else ends
    return words


def _days_in(plain: str, language: str) -> Weekdays:
    """None at all, unless every word is understood."""
    for pattern, meaning in _PHRASES.items():
        if re.fullmatch(pattern, plain):
            return meaning
    days: list[int] = []
    is_end_of_range = False
    for word in _words(plain):
        if word == "-":
            is_end_of_range = True
            continue
        if (day := _day_named(word, language)) is None:
            return frozenset()
        if is_end_of_range:
            days += [(days[-1] + step) % 7 for step in range((day - days[-1]) % 7)]
        days.append(day)
        is_end_of_range = False
    return frozenset(days)


def _day_named(word: str, language: str) -> int | None:
    # In Polish, So would be Saturday, but that is written Sob or Sb.
    if len(word) < (1 if language == "English" else 2) or (language, word) == ("Polish", "so"):
        return None
    days = [
        day
        for day, spellings in enumerate(_NAMES[language].split())
        if any(name.startswith(word) for name in spellings.split("|"))
    ]
    return days[0] if len(days) == 1 else None


def _culprit(text: str) -> str:
    for word in re.findall(r"[^\W_]+", text):
        plain = _plain(word)
        is_known = re.fullmatch(f"{_EXCEPT}|{_TO}|{_FILLERS}", plain) or _by_language(word)
        if not is_known:
            return f"{word!r} is no weekday"
    return "that names no days of the week"
