"""Text from bytes, in the encodings that editors and spreadsheets save."""

import codecs
import unicodedata

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import warn
from stimloop.files.reading.source import File, read_bytes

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


def read_text(file: File) -> str:
    page, text = next(iter(readings(read_bytes(file, MAX_DOCUMENT_BYTES), file.name).items()))
    if page:
        warn_of_guess(file.name, page, next((w for w in text.split() if not w.isascii()), ""))
    return text


def warn_of_guess(name: str, code_page: str, example: str) -> None:
    warn(
        f"{name} is not Unicode and was read as {code_page}. If {example!r} is misspelled, save "
        "it as UTF-8."
    )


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
