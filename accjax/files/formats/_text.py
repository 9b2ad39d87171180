"""From a file to its text, within limits on size.

The encoding is the one of a byte-order mark, or the user's, or UTF-16 if every other byte is zero,
or UTF-8. Bytes that are none of these are in a Windows code page. That is guessed, with a warning,
unless a word that the caller expects settles it.
"""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from accjax._errors import InputError, warn
from accjax.engine import require_memory

# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
# Western, and Central European.
_LATIN_PAGES = ["cp1252", "cp1250"]
# Cyrillic, Chinese, Japanese, Korean, traditional Chinese, Greek, Hebrew, Arabic and Thai.
_OTHER_PAGES = [
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
]
_HANJA = re.compile("[\u4e00-\u9fff]")
# A code page is guessed from this much of a file, and from this many of its foreign words.
_HEAD_BYTES, _MOST_WORDS = 2**20, 2000
_BYTES_AT_ONCE = 2**24


def read_bytes(path: Path, most: int) -> bytes:
    too_large = InputError(f"{path} is larger than the limit of {most // 2**20:,} MiB.")
    try:
        if (stated_size := path.stat().st_size) > most:
            raise too_large
        # The bytes are held twice while they are joined, and then beside their text.
        require_memory(3 * stated_size, f"Reading {path}", "Split the file.")
        with path.open("rb") as file:
            # A pipe states no size, so what comes out of it is counted too.
            parts, size = [], 0
            while part := file.read(_BYTES_AT_ONCE):
                parts.append(part)
                size += len(part)
                if size > most:
                    raise too_large
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    return b"".join(parts)


def decode(
    data: bytes,
    place: object,
    encoding: str | None = None,
    expected: Iterable[str] = (),
    warns_of_guess: bool = True,
) -> str:
    """`expected` are words that the text should hold. `warns_of_guess` warns of a guessed page."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:4096])
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}, but must be a name such as cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place} is not {encoding} text, or is cut short: {error}.") from None
        text = _by_expected_words(data, expected) or _by_guess(data, place, warns_of_guess)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{place} is not a text file.")
    # Old programs pad a file with zeros, or end it with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def _unmarked_utf16(head: bytes) -> str | None:
    """UTF-16 has a zero in every ASCII character, always on the same side."""
    at_even, at_odd = head[::2].count(0), head[1::2].count(0)
    fewer, more = sorted([at_even, at_odd])
    has_many_zeros, are_on_one_side = more > len(head) / 8, fewer < more / 4
    if has_many_zeros and are_on_one_side:
        return "utf-16-be" if at_even > at_odd else "utf-16-le"
    return None


def _by_expected_words(data: bytes, expected: Iterable[str]) -> str | None:
    head = data[:_HEAD_BYTES]
    for word in [word for word in expected if not word.isascii()]:
        for code_page in [*_LATIN_PAGES, *_OTHER_PAGES]:
            with suppress(UnicodeError):
                if word.encode(code_page) in head:
                    return data.decode(code_page)
    return None


def _by_guess(data: bytes, place: object, warns_of_guess: bool) -> str:
    for code_page in [*_likely_other_pages(data[:_HEAD_BYTES]), *_LATIN_PAGES]:
        try:
            text = data.decode(code_page)
        except UnicodeError:
            continue
        if warns_of_guess and "\0" not in text and (sample := _first_foreign_field(text)):
            warn(
                f"{place} is not UTF-8, and was read as {code_page}. If {sample[-40:]!r} looks "
                "wrong, name the code page with --encoding."
            )
        return text
    raise InputError(
        f"{place} is not text in UTF-8 or a usual code page. Name its encoding with --encoding."
    )


def _likely_other_pages(head: bytes) -> list[str]:
    """The likely code pages of scripts other than Latin, the likeliest first.

    Latin accents stand alone among ASCII letters, and other scripts come in runs. So a page is
    guessed only if over a third of the bytes above 127 are in runs of three or more.
    """
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", head)]
    if sum(length for length in runs if length > 2) <= sum(runs) / 3:
        return []
    # It is slow to load, and few files need it.
    import charset_normalizer

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", head)[:_MOST_WORDS])
    guesses = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_PAGES)
    # Chinese read as Korean shows Hanja, which Korean itself hardly uses.
    return [
        guess.encoding
        for guess in guesses
        if not (guess.encoding == "cp949" and _HANJA.search(str(guess)))
    ]


def _first_foreign_field(text: str) -> str | None:
    """From the start of its field to the end of the first word that is not ASCII."""
    word = re.search(r"[^\x00-\x7f]\w{0,20}", text)
    if word is None:
        return None
    line_start = text.rfind("\n", 0, word.start()) + 1
    return re.split(r"[,;\t]", text[line_start : word.end()])[-1]
