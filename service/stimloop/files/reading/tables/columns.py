"""What a header says of a column: its name, its unit and its role."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from stimloop.caching import cached
from stimloop.files.reading.names import fold
from stimloop.space.units import Unit, split_name

BIDS_PREFIX = "electrical_stimulation_"

_NUMBERED = "(s|no|nr|num|number|numero|id|ids|idx|index|name|label)?"
_STIMULATED = "(stim|stimulations?|electricalstimulation|reiz)?"
_AXIS = "(loc|pos|position|coord|coordinate)?{}(c|loc|pos|position|coords?|coordinates?)?"


class Role(Enum):
    """By the names that such a column goes by, in lower case and with nothing between words."""

    CHANNEL = f"{_STIMULATED}(ch|chn|chan|channel|kanal|canale?|chanmap){_NUMBERED}"
    ELECTRODE = f"{_STIMULATED}(elec|ele[ckt]trod[eo]|[ck]onta[ck]t|site){_NUMBERED}"
    ID = "ids?"
    NAME = "names?|labels?|nom|bezeichnung|targetname|samplename|assoctarget"
    PAIR = f"{_STIMULATED}(electrode|contact)?(pair|montage|bipole|anode|[ck]athode){_NUMBERED}"
    ROW = f"(row|zeile|ligne|rangee|fila){_NUMBERED}"
    COLUMN = f"(col|column|spalte|colonne|columna){_NUMBERED}"
    X = _AXIS.format("x") + "|position"
    Y = _AXIS.format("y")
    Z = _AXIS.format("z")
    ML = "ml|mediolateral"
    AP = "ap|anteroposterior"
    DEPTH = "depth|tiefe|dv|dorsoventral"
    AREA = "([ck]onta[ck]t|ele[ck]troden?)?(area|surface|surfacearea|size|(ober)?flache)"
    WIDTH = "([ck]onta[ck]t|ele[ck]troden?)?(diameter|diam|radius|durchmesser)"
    GROUP = f"(group|gruppe|array|probe|shank|grid|lead|kcoords){_NUMBERED}"
    FRAME = "coordinatesystem"
    HEMISPHERE = "hemisph[ae]re|hemi|side|seite"
    UNIT = "(.+)?(units?|einheit)|unite"
    GOOD = (
        "(trial)?(is)?(valid|validity|valide|gultig|ok|good|proper|accept|accepted|include|"
        "included|keep|use|usable|connected|gut|auswertbar|verwertbar|brauchbar|akzeptiert)(trial)?"
    )
    BAD = (
        "(trial)?(is|has)?(invalid|ungultig|bad|reject|rejected|exclude|excluded|exclu|"
        "art[ei]fa[ck]t|discard|discarded|noisy|flagged|schlecht|verworfen|ausschluss|"
        "ausgeschlossen|abgelehnt|fehlerhaft|unbrauchbar)(trial)?"
    )
    STATUS = "(trial)?(status|quality|qualitat|qc|flag)"
    MUSCLE = f"(muscle|muskel|musculo|emgchannel|variable){_NUMBERED}"
    EVENT = "trialtype|eventtype|event|type?|condition|ereignis|bedingung"
    SUBJECT = f"(subject|participant|pat|patient(en)?|proband|animal|session|sitzung){_NUMBERED}"
    TRIAL = f"(trial|sweep|repeat|repetition|rep|durchgang|wiederholung){_NUMBERED}"
    SETTING = (
        f"{_STIMULATED}(pulse)?(amplitude|current|intensity|voltage|width|frequency|freq|polarity|"
        "pw|mso|powera?|strom|(strom)?starke|intensitat|spannung|frequenz|polaritat|"
        "(im)?puls(breite|weite|dauer))"
    )
    INDEX = "|unnamed[0-9]+|index|idx|no|nr|level0"
    TIME = "date|datum|day|tag|jour|time|timestamp|(uhr)?zeit|onset|version"
    NOTE = "notes?|comments?|remarks?|reason|(be|an)merkung(en)?|notiz|kommentar|commentaires?"
    STATISTIC = "n|count|n?trials|repeats|impedance|impedanz|sd|std|sem"


IDS = (Role.CHANNEL, Role.ELECTRODE, Role.ID, Role.NAME)
AXES = (Role.ROW, Role.COLUMN, Role.X, Role.Y, Role.Z, Role.ML, Role.AP, Role.DEPTH)
FLAGS = (Role.GOOD, Role.BAD, Role.STATUS)

_PATTERNS = {role: re.compile(role.value) for role in Role}
_BY_QUANTITY = {"length": Role.X, "current": Role.SETTING, "frequency": Role.SETTING}
_HINTS = re.compile("outlier|fail(ed|ure)?|error|saturated|clipped|skip(ped)?|ignored?")


@dataclass(frozen=True)
class Heading:
    index: int
    name: str
    aliases: tuple[str, ...] = ()
    """Its name with a comment mark, or with the heading above it."""
    stated_unit: Unit | None = None
    """From a row of units, or a sidecar."""

    @cached
    def stem(self) -> str:
        return split_name(self.name)[0]

    @cached
    def unit(self) -> Unit | None:
        return self.stated_unit or split_name(self.name)[1]

    @cached
    def words(self) -> list[str]:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.stem[:200]).replace("#", " no ")
        return re.findall(r"[^\W\d_]+|\d+", _unaccented(spaced).casefold())

    @cached
    def role(self) -> Role | None:
        if self.unit and self.unit.quantity == "area":
            return Role.AREA
        return role_of("".join(self.words))

    @property
    def likely_role(self) -> Role | None:
        """Its role, or one that a word of its name hints at, as `mni_x` does."""
        if self.role:
            return self.role
        if any(_HINTS.fullmatch(word) for word in self.words):
            return Role.STATUS
        hinted = [role_of(word) for word in self.words]
        telling = (*FLAGS, *AXES, *IDS[:2], Role.AREA, Role.WIDTH, Role.STATISTIC)
        by_unit = _BY_QUANTITY.get(self.unit.quantity) if self.unit else None
        return next((role for role in telling if role in hinted), by_unit)


Column = str | Role | Heading | tuple[str | Role, ...]
"""A column by its name or role, or by several of those in order of preference."""


@lru_cache(maxsize=4096)
def role_of(word: str) -> Role | None:
    """`gültig`, `gultig` and `gueltig` are one word."""
    plain = _unaccented(word)
    spellings = plain, re.sub(r"(?<=[aou])e", "", plain)
    return next((r for each in spellings for r in Role if _PATTERNS[r].fullmatch(each)), None)


def _unaccented(text: str) -> str:
    return re.sub(r"[\u0300-\u036f°]", "", unicodedata.normalize("NFKD", text))


def matching(headings: Sequence[Heading], column: Column) -> list[Heading]:
    """The headings that fit best. More than one means that the table is ambiguous."""
    match column:
        case Heading():
            return [column]
        case tuple():
            return next((found for each in column if (found := matching(headings, each))), [])
        case Role():
            found = [heading for heading in headings if heading.role is column]
            plainest = min((h.words for h in found), key=lambda w: len("".join(w)), default=None)
            return [heading for heading in found if heading.words == plainest]
    folded, (stem, unit) = fold(column), split_name(column)
    return (
        [h for h in headings if h.name == column]
        or [h for h in headings if folded in map(fold, (h.name, *h.aliases))]
        or [h for h in headings if fold(h.name.removeprefix(BIDS_PREFIX)) == folded]
        or [
            h
            for h in headings
            if h.unit
            and fold(h.stem) == fold(stem)
            and (unit is None or unit.quantity == h.unit.quantity)
        ]
    )


def in_words(column: Column) -> str:
    match column:
        case tuple():
            return " or ".join(dict.fromkeys(map(in_words, column)))
        case Role():
            return repr(column.name.lower())
        case Heading():
            return repr(column.name)
    return repr(column)
