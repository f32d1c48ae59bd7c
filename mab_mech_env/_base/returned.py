"""Checks on what a user's function or method returned. `who` names it in the error, as in `rule Mine: weights()`."""

from typing import Any

import numpy as np

from .arrays import Array, Floats
from .errors import InputError


def shaped(who: str, result: Any, shape: tuple[int, ...], what: str = "") -> Array:
    """An array of real numbers with that shape. `what` says which of several results it is."""
    named = f"{what} of " if what else ""
    try:
        array = np.asarray(result.detach().cpu().double() if hasattr(result, "detach") else result)  # A tensor will do.
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        role = f" as {what}" if what else ""
        raise InputError(f"{who} must return an array of numbers{role}, got {type(result).__name__}")
    if array.shape != shape:
        raise InputError(f"{who} returned {named}shape {array.shape}, but must return {shape}")
    return array


def finite(who: str, result: Any, shape: tuple[int, ...], what: str = "") -> Floats:
    """A new array of floats with that shape, without NaN or infinity."""
    array = shaped(who, result, shape, what).astype(float)
    if not np.isfinite(array).all():
        place = f" in its {what}" if what else ""
        raise InputError(f"{who} returned {'NaN' if np.isnan(array).any() else 'infinity'}{place}")
    return array


def non_negative(who: str, result: Any, shape: tuple[int, ...], slack: float = 0.0) -> Floats:
    """Finite floats with that shape, at least 0. What lies within `slack` below 0 is rounding, and becomes 0."""
    array = finite(who, result, shape)
    lowest = array.min()
    if lowest < -slack:
        raise InputError(f"{who} returned a negative number, {lowest:g}")
    return np.maximum(array, 0) if lowest < 0 else array


def pair(who: str, result: Any, advice: str = "") -> tuple[Any, Any]:
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError(f"{who} must return two arrays, got {type(result).__name__}{advice}")
    return result[0], result[1]
