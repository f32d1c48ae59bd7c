"""The paper's main theorem: M_δ for any domain of non-negative types that can be rescaled."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.streams import Seed, generator
from . import m_delta
from .m_delta import DEFAULT_DELTA, Allocated, Transformed, check_delta


def transform(
    allocate: Callable[[Any], Allocated],
    bids: Sequence[Any] | Floats,
    *,
    delta: float = DEFAULT_DELTA,
    seed: Seed = None,
    value: Callable[[int, Any, Allocated], float] | None = None,
) -> Transformed[Allocated]:
    """Run M_δ around `allocate`, calling it exactly once. Truthful in expectation if `allocate` is CMON.

    Args:
        allocate: from the modified bids, one per agent, to any outcome.
        bids: one type per agent: a number, an array of numbers, or a function from outcomes to values.
            An array of bids reaches `allocate` as an array, and any other sequence as a list.
        delta: the chance that an agent is resampled, in (0, 0.95]. Default: 0.1.
        seed: an integer or a NumPy generator. Default: fresh randomness from the system.
        value: `value(agent, bid, outcome)`, linear in the bid. By default a function is called on the outcome,
            and numbers are multiplied by `outcome[agent]` and summed; with one number each, that is the
            single-parameter transformation.
    """
    delta = check_delta(delta)
    for name, function in (("allocate", allocate), ("value", _value if value is None else value)):
        if not callable(function):
            raise checks.refuse(name, function, "a function")
    if not (isinstance(bids, Sequence) or (isinstance(bids, np.ndarray) and bids.ndim)) or not len(bids):
        raise checks.refuse("bids", bids, "a sequence with one type per agent")

    def scale(types: list[Any], factors: Floats) -> Any:
        modified = [_scaled(bid, float(factor)) for bid, factor in zip(types, factors, strict=True)]
        return np.array(modified) if isinstance(bids, np.ndarray) else modified

    def worth(types: list[Any], outcome: Allocated) -> Floats:
        value_of = value or _value
        return np.array([_checked_value(agent, value_of(agent, bid, outcome)) for agent, bid in enumerate(types)])

    types = [_checked_type(agent, bid) for agent, bid in enumerate(bids)]
    coins = generator(seed).random(len(types))
    return m_delta.run(types, coins, delta, scale=scale, allocate=allocate, worth=worth)


def _checked_type(agent: int, bid: Any) -> Any:
    if callable(bid):
        return bid
    numbers = checks.floats(f"bids[{agent}]", bid)
    if not np.all(np.isfinite(numbers) & (numbers >= 0)):
        raise checks.refuse(f"bids[{agent}]", bid, "finite and non-negative")
    return numbers[()]  # A single number becomes a scalar.


def _checked_value(agent: int, worth: Any) -> float:
    name = f"agent {agent}'s value of the outcome"
    return checks.number(name, None if worth is None else checks.floats(name, worth)[()])


def _scaled(bid: Any, factor: float) -> Any:
    return (lambda outcome: factor * bid(outcome)) if callable(bid) else factor * bid


def _value(agent: int, bid: Any, outcome: Any) -> Any:
    if callable(bid):
        return bid(outcome)
    try:
        share = np.asarray(outcome[agent], dtype=float)
    except (TypeError, LookupError, ValueError):
        share = None
    if share is None or share.shape != bid.shape:
        raise InputError(f"outcome[{agent}] must be numbers of the bid's shape, {bid.shape}; or else pass value=")
    return np.sum(bid * share)
