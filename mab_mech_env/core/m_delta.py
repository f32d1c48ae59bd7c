"""The transformation M_δ of Babaioff, Kleinberg and Slivkins. `run` is the paper's mechanism, step by step.

An agent's luck is one uniform number, its coin: below δ it is resampled, and where the coin lies in [0, δ) gives γ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats
from .bounds import Range, Worths

Bids = TypeVar("Bids")
Allocated = TypeVar("Allocated")

DEFAULT_DELTA = 0.1
MAX_DELTA = 0.95  # Beyond this, χ underflows.


@dataclass(frozen=True)
class Transformed(Generic[Allocated]):
    """One run of M_δ. The arrays have an entry per agent; `factors` are the χ that scaled the bids."""

    outcome: Allocated
    payments: Floats
    resampled: Bools
    factors: Floats


def run(
    bids: Bids,
    coins: Floats,
    delta: float,
    *,
    scale: Callable[[Bids, Floats], Any],
    allocate: Callable[[Any], Allocated],
    worth: Callable[[Bids, Allocated], Floats],
) -> Transformed[Allocated]:
    """Truthful in expectation if `allocate` is cyclically monotone (the transformation theorem).

    `scale` multiplies each agent's bid by its factor, and `worth` is each agent's value of an outcome by its bid.
    """
    # 1. Collect the bids b.
    # 2. Independently for each agent, sample χ.
    factors, resampled = resample(coins, delta)
    # 3. Construct the modified bids x = χ·b.
    modified = scale(bids, factors)
    # 4. Allocate according to A(x), calling the rule once.
    outcome = allocate(modified)
    # 5. Compute the payments, from the original bids.
    payments = implicit_payment(worth(bids, outcome), resampled, delta)
    return Transformed(outcome, payments, resampled, factors)


def resample(coins: Floats, delta: float) -> tuple[Floats, Bools]:
    """Step 2: (χ, resampled). With probability 1 − δ, χ is 1."""
    resampled = coins < delta
    factors = np.ones_like(coins)
    factors[resampled] = shrink_factor(1 - coins[resampled] / delta, delta)
    return factors, resampled


def shrink_factor(gamma: Floats, delta: float) -> Floats:
    """χ of a resampled agent, from γ uniform on [0, 1]."""
    return gamma ** (1 / (1 - delta))


def implicit_payment(declared: Floats, resampled: Any, delta: float) -> Floats:
    """Step 5: a kept agent pays its declared value of the outcome, and a resampled one gets a rebate."""
    if_kept = declared
    if_resampled = declared * (1 - 1 / delta)
    return np.where(resampled, if_resampled, if_kept)


def check_delta(delta: float) -> float:
    return checks.number("delta", delta, high=MAX_DELTA, above=True)


def mean_factor(delta: float) -> float:
    """κ = E[χ]."""
    return 1 - delta / (2 - delta)


def mean_resampled_factor(delta: float) -> float:
    """E[χ], given that the agent is resampled."""
    return (1 - delta) / (2 - delta)


def branch_coins(coins: Floats, agent: int, delta: float) -> list[tuple[float, Floats]]:
    """The chance and the (batch, agents) coins of each case: the agent is kept, or it is resampled."""
    kept, resampled = coins.copy("K"), coins.copy("K")
    kept[:, agent] = delta + (1 - delta) * coins[:, agent]
    resampled[:, agent] = delta * coins[:, agent]
    return [(1 - delta, kept), (delta, resampled)]


def mean_share(bids: Floats, kept: Floats, resampled: Floats, delta: float) -> tuple[Floats, Floats]:
    """An agent's mean amounts and payment, from its (batch, own items) amounts in each case. The 1/δ cancels."""
    lost = kept - resampled
    return kept - delta * lost, (1 - delta) * np.sum(bids * lost, axis=1)


def payment_range(most_declared: float, delta: float) -> Range:
    return most_declared * (1 - 1 / delta), most_declared


def smoothed_payment_range(worths: Worths) -> Range:
    """With both cases weighed, the payment is (1−δ)·b·(kept − resampled amounts), and 1/δ is gone."""
    return -worths.bid, worths.bid


def gain_range(worths: Worths, delta: float) -> Range:
    """With both cases weighed, the gain is (1−δ)(v−b)·kept(b) + (δv + (1−δ)b)·resampled(b) − v·resampled(v)."""
    return (
        -(1 - delta) * worths.overstated - worths.value,
        (1 - delta) * (worths.understated + worths.bid) + delta * worths.value,
    )
