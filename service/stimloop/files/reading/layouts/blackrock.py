"""Blackrock's `.cmp`: a description, then each electrode's column, row, bank and pin."""

import re

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import note, warn
from stimloop.files.reading.layouts.contacts import Contact
from stimloop.files.reading.source import File
from stimloop.files.reading.text import read_text

_PINS_PER_BANK = 32
_ENTRY = re.compile(r"(\d{1,6}) (\d{1,6}) ([A-Pa-p]) (\d{1,2})(?: (.*))?", re.ASCII)


def cmp_contacts(file: File) -> list[Contact]:
    """The id is the channel that the hardware counts: A1 is 1 and B1 is 33."""
    contacts, described, renamed = [], False, None
    for number, line in enumerate(read_text(file).split("\n"), start=1):
        text = " ".join(re.sub(r"[,;]", " ", line.partition("//")[0]).split())
        if entry := _ENTRY.fullmatch(text):
            column, row, bank, pin, label = entry.groups()
            if not 1 <= int(pin) <= _PINS_PER_BANK:
                raise InvalidInput(f"{file.name}, row {number}: a bank has the pins 1 to 32")
            channel = _PINS_PER_BANK * (ord(bank.upper()) - ord("A")) + int(pin)
            contacts.append(Contact(channel, [int(row), int(column)], row=number))
            if label and re.findall(r"[1-9]\d*", label)[-1:] != [str(channel)]:
                renamed = renamed or f"{label[:40]!r} is channel {channel}"
        elif text and (contacts or (described and text[0].isdigit())):
            raise InvalidInput(
                f"{file.name}, row {number}: {text[:40]!r} is not a column, a row, a bank's letter "
                "and a pin"
            )
        described = described or bool(text)
    if not contacts:
        raise InvalidInput(f"{file.name} has no line of a column, a row, a bank's letter and a pin")
    note(f"{file.name}: a Blackrock map; ids are channels, counted by bank and pin")
    if renamed:
        warn(f"{file.name}: ids are channels, by bank and pin, and not the labels: {renamed}")
    return contacts
