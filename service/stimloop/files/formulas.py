"""Text that a spreadsheet would run as a formula: defused on export, and restored on import."""

import re

# A spreadsheet set up for another separator starts cells in the middle of ours, so those count too.
_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"""(?=[ "']*+[=+\-@\uff1d\uff0b\uff0d\uff20])"""
_LIVE = re.compile(rf"^(?='*+[\t\r\n])|{_START}{_FORMULA}")
_DEFUSED = re.compile(rf"^'(?='*+[\t\r\n])|{_START}'{_FORMULA}")


def defuse(text: str) -> str:
    """With an apostrophe wherever a spreadsheet could see a formula begin."""
    return _LIVE.sub("'", text)


def restore(text: str) -> str:
    return _DEFUSED.sub("", text) if "'" in text else text
