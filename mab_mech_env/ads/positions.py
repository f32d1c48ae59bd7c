"""The slots of a page. An ad in slot l is clicked with probability γ_l times its click rate."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Array, Floats, frozen
from .._base.errors import InputError

ONE_SLOT = frozen(np.ones(1))


def checked_positions(positions: ArrayLike | None) -> Floats:
    """(slots,) read-only factors 1 = γ₁ ≥ γ₂ ≥ … > 0. None is one slot."""
    if positions is None:
        return ONE_SLOT
    factors = checks.floats("positions", positions)
    if factors.ndim != 1:
        raise checks.refuse("positions", positions, "a list with one number per slot, such as [1, 0.6, 0.4]")
    if not factors.size:
        raise InputError("positions is empty, but a market needs at least one slot; [1] is a single one")
    bad = np.flatnonzero(~np.isfinite(factors) | (factors <= 0))
    if bad.size:
        raise checks.refuse(f"positions[{bad[0]}]", factors[bad[0]], "a finite number above 0")
    if factors[0] != 1:
        raise InputError(
            f"positions must start at 1, as each is a slot's click rate over the top slot's, got {factors[0]}"
        )
    rises = np.flatnonzero(np.diff(factors) > 0)
    if rises.size:
        above, below = factors[rises[0] : rises[0] + 2]
        raise InputError(f"positions must not rise down the page, but {above} is followed by {below}")
    return frozen(factors)


def require_one_slot(who: str, slots: int) -> None:
    if slots > 1:
        raise InputError(f"{who} needs one slot, and this market has {slots} positions")


def over_slots(counts: Array) -> Array:
    """Sum (batch, ads, slots) into (batch, ads). NumPy's own sum is slow along so short an axis."""
    return np.asarray(sum(counts[:, :, slot] for slot in range(counts.shape[2])))


def written_positions(positions: Floats) -> str:
    return ", ".join(f"{factor:g}" for factor in positions)
