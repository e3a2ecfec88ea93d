"""Type names shared by every package."""

from typing import TYPE_CHECKING, Any, TypeAlias

Json: TypeAlias = dict[str, Any]
Features: TypeAlias = dict[str, float]

# Commands that only show their help should not wait for numpy.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats: TypeAlias = NDArray[np.floating[Any]]
else:
    Floats = object
