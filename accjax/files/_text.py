"""Bytes to text, within limits."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from accjax._errors import InputError, warn
from accjax.engine import require_memory

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_HANJA = re.compile("[\u4e00-\u9fff]")
_WESTERN = "cp1252"
_CYRILLIC, _EAST_ASIAN = "cp1251", ["gb18030", "cp932", "cp949", "cp950"]
_OTHER_SCRIPTS = [_CYRILLIC, *_EAST_ASIAN, "cp1253", "cp1255", "cp1256", "cp874"]


def read_bytes(path: Path, most: int) -> bytes:
    try:
        # A pipe has no size, so count what comes out of it too.
        if (stated := path.stat().st_size) <= most:
            # The bytes are held twice while they are joined, and then beside their text.
            require_memory(3 * stated, f"Reading {path}", "Split the file.")
            with path.open("rb") as file:
                parts, size = [], 0
                while size <= most and (part := file.read(2**24)):
                    parts.append(part)
                    size += len(part)
            if size <= most:
                return b"".join(parts)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    raise InputError(f"{path} is larger than the limit of {most // 2**20:,} MiB.")


def decode(
    data: bytes,
    place: object,
    encoding: str | None = None,
    expected: Iterable[str] = (),
    guess_aloud: bool = True,
) -> str:
    """`expected` are words that the text should hold. They can settle a code page."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data[:4096])
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}, but must be a name such as cp1252.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place} is not {encoding} text, or is cut short: {error}.") from None
        text = _from_code_page(data, place, expected, guess_aloud)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{place} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark has a zero in every ASCII character."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, place: object, expected: Iterable[str], aloud: bool) -> str:
    head = data[: 2**20]
    for word in (word for word in expected if not word.isascii()):
        for encoding in [_WESTERN, "cp1250", *_OTHER_SCRIPTS]:
            with suppress(UnicodeError):
                if word.encode(encoding) in head:
                    return data.decode(encoding)
    # Western accents stand alone among ASCII letters. Other scripts come in runs.
    runs = re.findall(rb"[\x80-\xff]+", head)
    candidates = [_WESTERN, "cp1250"]
    if sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 3:
        import charset_normalizer

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", head)[:2000])
        guesses = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_SCRIPTS)
        # Chinese read as Korean shows Hanja, which Korean itself hardly uses.
        candidates[:0] = [
            g.encoding for g in guesses if not (g.encoding == "cp949" and _HANJA.search(str(g)))
        ]
    for encoding in candidates:
        with suppress(UnicodeError):
            text = data.decode(encoding)
            if aloud and "\0" not in text and (first := re.search(r"[^\x00-\x7f]\w{0,20}", text)):
                line = text.rfind("\n", 0, first.start()) + 1
                sample = re.split(r"[,;\t]", text[line : first.end()])[-1]
                warn(
                    f"{place} is not UTF-8, and was read as {encoding}. If {sample[-40:]!r} looks "
                    "wrong, name the code page with --encoding."
                )
            return text
    raise InputError(
        f"{place} is not text in UTF-8 or a usual code page. Name its encoding with --encoding."
    )
