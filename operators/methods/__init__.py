"""The published methods, and the clock. A method's module is imported only when it is chosen."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from operators.errors import InputError

if TYPE_CHECKING:
    from operators.model import Method

_MODULES = {
    "gautam-kushida": "gautam",
    "gautam-statistical": "gautam",
    "gautam-hmm": "gautam",
    "fahim": "fahim",
    "min": "toss_n_turn",
    "gambi": "gambi",
    "saeb": "saeb",
    "clock": "time_of_day",
}
NAMES = tuple(_MODULES)

# What Min et al. set beside their best model. `sleepstream compare` scores them too.
VARIANTS = (
    "min-tree",
    *(f"min-1r-{name}" for name in ("time", "screen", "battery", "light", "motion", "sound")),
)


def load(name: str) -> Method:
    """
    >>> load("clock").extractor is None
    True
    """
    module = _MODULES.get("min" if name in VARIANTS else name)
    if module is None:
        raise InputError(f"there is no model {name!r}; choose default, {', '.join(NAMES)}")
    method: Method = import_module(f"{__name__}.{module}").METHODS[name]
    return method
