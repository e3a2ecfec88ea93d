"""Which text may name a user or a device."""

import unicodedata

from operators.errors import EventError

MAX_NAME = 64

# Persian, Indic and Mongolian spelling and joined emoji need joiners, mixed scripts need direction marks,
# and the flags of regions are spelled with tags. None of these can break a line or reverse other text.
_INVISIBLE_BUT_NEEDED = frozenset("\u200c\u200d\u200e\u200f\u061c\u180e") | set(
    map(chr, range(0xE0020, 0xE0080))
)
_EMOJI = range(0x1F000, 0x1FB00)  # including those newer than this Python's tables


def check_user(name: object, field: str = "user") -> str:
    """Return the name, or raise `EventError`.

    >>> check_user("ann\\tlee")
    Traceback (most recent call last):
    operators.errors.EventError: user must be printable text, but its character 4 is U+0009; leave that out
    """
    if type(name) is not str or not 0 < len(name) <= MAX_NAME:
        raise EventError("invalid", f"{field} must be printable text of 1 to {MAX_NAME} characters")
    if not name.isprintable():
        for position, character in enumerate(name, 1):
            if not _is_allowed(character):
                code = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
                reason = f"{field} must be printable text, but its character {position} is {code}"
                raise EventError("invalid", f"{reason}; leave that out")
    return name


def _is_allowed(character: str) -> bool:
    return (
        character.isprintable()
        or character in _INVISIBLE_BUT_NEEDED
        or ord(character) in _EMOJI
        or unicodedata.category(character) == "Zs"
    )
