"""Arrays in JSON: base64 of NumPy's `.npy` bytes, read without ever unpickling."""

import base64
import io
import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from . import _limits
from ._errors import brief

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]

_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}


def _check_form(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    # Text opens, as some real files have it by mistake, and is refused when it is used.
    if dtype.kind not in "biufcUS":
        raise ValueError(f"an array must hold numbers, not {dtype}; nothing is ever unpickled")
    if math.prod(shape) > _limits.ARRAY_ELEMENTS:
        raise ValueError(
            f"an array of shape {shape} is past the limit of {_limits.ARRAY_ELEMENTS} elements"
        )


def decode(text: str | bytes) -> NDArray[Any]:
    """The inverse of `encode`."""
    try:
        stream = io.BytesIO(base64.b64decode(text))
        shape, fortran, dtype = _HEADER_READERS[np.lib.format.read_magic(stream)](stream)
    except Exception:  # NumPy's header parser fails in many ways.
        raise ValueError(f"must be base64 of a .npy array, got {brief(text)}") from None
    _check_form(shape, dtype)
    data = stream.read()
    if min(shape, default=0) < 0 or len(data) != math.prod(shape) * dtype.itemsize:
        raise ValueError(f"the array says shape {shape} of {dtype} but holds {len(data)} bytes")
    return np.ndarray(shape, dtype, data, order="F" if fortran else "C")


def _read(value: Any) -> NDArray[Any]:
    if isinstance(value, str | bytes):
        return decode(value)
    array = np.asarray(value)
    _check_form(array.shape, array.dtype)
    array = array.copy()
    array.flags.writeable = False
    return array


def encode(array: NDArray[Any]) -> str:
    """The text that stands for an array in a file."""
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return base64.b64encode(stream.getvalue()).decode()


StoredArray = Annotated[NDArray[Any], PlainValidator(_read), PlainSerializer(encode)]
