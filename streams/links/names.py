"""People's names, where only a few characters are allowed."""

import re
import unicodedata


def slug(name: str) -> str:
    """A name in the letters that Home Assistant allows in an entity id; may be empty.

    >>> slug("Zoë\N{NO-BREAK SPACE}Lee")
    'zoe_lee'
    """
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", letters.lower()).strip("_")
