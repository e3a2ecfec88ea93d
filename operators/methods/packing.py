"""Arrays as JSON values, compact and exact."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operators.errors import InputError
from operators.types import Floats, Json

Flags = NDArray[np.bool_]
Ints = NDArray[np.intp]


def pack(array: NDArray[Any], dtype: str) -> Json:
    """Write `array` as little-endian `dtype`.

    >>> unpack(pack(np.array([[1.5, np.nan]]), "f2")).tolist()
    [[1.5, nan]]
    """
    data = np.ascontiguousarray(array, dtype="<" + dtype).tobytes()
    return {"type": dtype, "shape": list(array.shape), "base64": base64.b64encode(data).decode()}


def unpack(packed: Json) -> NDArray[Any]:
    """Read what `pack` wrote, widened to float64 or intp."""
    flat = np.frombuffer(base64.b64decode(packed["base64"]), dtype="<" + packed["type"])
    return flat.reshape(packed["shape"]).astype(np.float64 if flat.dtype.kind == "f" else np.intp)


def as_half(values: Floats) -> NDArray[np.float16]:
    largest = float(np.finfo(np.float16).max)
    return np.clip(values, -largest, largest).astype(np.float16)


def check_version(stored: Json, newest: int) -> None:
    if stored["v"] > newest:
        raise InputError("this model was written by a newer sleepstream; upgrade to read it")
