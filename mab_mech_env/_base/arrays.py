"""Array types shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = slice | Ints

_CELLS_PER_CHUNK = 1 << 16


def frozen(array: Array) -> Array:
    """A read-only copy."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def take_rows(array: Array, rows: Rows) -> Array:
    """`array[rows]`. Copies are column-major: with few columns, NumPy is several times quicker along the batch."""
    return array[rows] if isinstance(rows, slice) else array.T.take(rows, axis=-1).T


def split_rows(array: Array, pieces: int) -> Array:
    """Equal batches along a new first axis. Iterating over them is much quicker than slicing for each."""
    return array.reshape(pieces, -1, *array.shape[1:])


def rows_per_chunk(width: int) -> int:
    """How many rows of `width` numbers stay in the processor's cache."""
    return max(1, _CELLS_PER_CHUNK // max(1, width))


def chunks(rows: int, width: int) -> list[slice]:
    """Split `rows` rows of `width` numbers into pieces small enough to stay in the processor's cache."""
    step = rows_per_chunk(width)
    return [slice(start, min(rows, start + step)) for start in range(0, rows, step)]
