"""Argument checks. Each error names the argument, the value and what is allowed."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError, unknown_name


def refuse(name: str, value: object, allowed: str) -> InputError:
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return InputError(f"{name} must be {allowed}, got {reprlib.repr(shown)}")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(name: str, value: Any, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number in [low, high], or in (low, high] with `above`."""
    if _is_number(value) and abs(value) < 1e300 and (low < value if above else low <= value) and value <= high:
        return float(value)
    closing = f"{high:g}]" if math.isfinite(high) else "inf)"
    raise refuse(name, value, f"a number in {'(' if above else '['}{low:g}, {closing}")


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """A whole number in [low, high]; 1e6 counts as one."""
    if _is_number(value) and low <= value <= high and abs(value) < math.inf and value == int(value):
        return int(value)
    allowed = f"from {low} to {int(high)}" if math.isfinite(high) else f"of at least {low}"
    raise refuse(name, value, f"a whole number {allowed}")


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return value
    raise unknown_name(name, value, allowed)


def floats(name: str, value: Any) -> Floats:
    """A new float64 array."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise refuse(name, value, "an array of numbers")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refuse(name, value, "True or False")
    return bool(value)


def vector(
    name: str, value: Any, *, size: int | None = None, high: float = math.inf, limit: str = "", per: str = "ad"
) -> Floats:
    """One finite number in [0, high] per ad or item. `limit` is the name of the upper end, if it has one."""
    array = floats(name, value)
    if array.ndim != 1 or not array.size:
        raise refuse(name, value, f"a list with one number per {per}")
    if size is not None and array.size != size:
        raise InputError(f"{name} must have length {size}, one entry per {per}, got {array.size}")
    bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0) & (array <= high)))
    if bad.size:
        top = f"{limit} = {high:g}" if limit else f"{high:g}"
        allowed = f"a number from 0 to {top}" if math.isfinite(high) else "a finite number of at least 0"
        raise refuse(f"{name}[{bad[0]}]", "NaN" if np.isnan(array[bad[0]]) else array[bad[0]], allowed)
    return array
