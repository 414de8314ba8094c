"""Bytes from disk, and text from bytes in the encodings that editors and spreadsheets save."""

import codecs
import logging
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from stimloop.errors import InvalidInput

MAX_FILE_BYTES = 200_000_000
MAX_DOCUMENT_BYTES = 10_000_000
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp936", "mac_roman")
"""What an unmarked file that is not UTF-8 may be in, likeliest first."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise InvalidInput(f"{path} is larger than the limit of {limit:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InvalidInput(f"cannot read {path}: {error.strerror}") from None


def readings(data: bytes, name: str, encoding: str | None = None) -> dict[str | None, str]:
    """The text under the key None where its encoding is known, else under each code page."""
    if known := encoding or _evident_encoding(data):
        try:
            return {None: _tidy(data.decode(known), name)}
        except LookupError:
            raise InvalidInput(f"{known!r} is not a text encoding; try cp1252") from None
        except UnicodeError as error:
            raise InvalidInput(f"{name} is not valid {known} text: {error}") from None
    texts: dict[str | None, str] = {}
    for page in CODE_PAGES:
        try:
            texts[page] = _tidy(data.decode(page), name)
        except UnicodeDecodeError:
            continue
    return texts


def read_text(path: Path) -> str:
    page, text = next(iter(readings(read_bytes(path, MAX_DOCUMENT_BYTES), path.name).items()))
    if page:
        warn_of_guess(path.name, page, next((w for w in text.split() if not w.isascii()), ""))
    return text


def warn_of_guess(name: str, code_page: str, example: str) -> None:
    logging.getLogger(__name__).warning(
        "warning: %s is not Unicode and was read as %s. If %r is misspelled, save it as UTF-8.",
        *(name, code_page, example),
    )


def fold(name: str) -> str:
    """A name without what people vary: letter case, spaces, underscores and hyphens."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(c for c in folded if not c.isspace() and c not in "_-")


def find_name(name: str, names: Sequence[str]) -> list[int]:
    """Where the name stands: to the letter if it does, else however it was typed."""
    exact = [k for k, other in enumerate(names) if other == name]
    return exact or [k for k, other in enumerate(names) if fold(other) == fold(name)]


def muscle_named(name: str, muscles: Sequence[str]) -> int:
    if found := find_name(name, muscles):
        return found[0]
    raise InvalidInput(f"there is no muscle {name!r}; choose from {', '.join(muscles)}")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _tidy(text: str, name: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InvalidInput(f"{name} is not a text file")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
