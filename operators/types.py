"""Type names shared by every package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Json: TypeAlias = dict[str, Any]
Features: TypeAlias = dict[str, float]
Floats: TypeAlias = "NDArray[np.floating[Any]]"
