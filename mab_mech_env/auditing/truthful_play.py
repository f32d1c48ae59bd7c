"""What one agent gets and pays when everyone bids the truth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.utility import QUASI_LINEAR, value_of
from .estimator import Estimator
from .intervals import ConfidenceSequence

_ROUNDING = 1e-12  # Of the most that the agent's items can be worth.


@dataclass(frozen=True)
class PaymentChecks:
    """Checks of truthful play, in money per auction.

    Attributes:
        individually_rational, least_utility: whether no sampled auction had negative utility, and the least seen.
        no_positive_transfers: False if the interval shows that the mechanism pays the agent on average.
        mean_payment, mean_payment_low, mean_payment_high: that mean and its interval.
        payment_std, rebate_chance, largest_rebate: the spread of the realised payment.
    """

    individually_rational: bool
    least_utility: float
    no_positive_transfers: bool
    mean_payment: float
    mean_payment_low: float
    mean_payment_high: float
    payment_std: float
    rebate_chance: float
    largest_rebate: float


class TruthfulPlay(NamedTuple):
    utility: float
    value: float  # Of the agent's amounts.
    total_value: float  # Of everyone's.
    checks: PaymentChecks


def truthful_episodes(estimator: Estimator, drawn: bool) -> int:
    if estimator.is_noiseless and estimator.spec.deterministic and not drawn:
        return 1
    return budgets.TRUTHFUL_PLAY.episodes(truthful_cost(estimator))


def truthful_cost(estimator: Estimator) -> float:
    """One episode's noise, quiet estimates and realised runs."""
    cost = estimator.spec.cost
    return cost.draw + 2 * cost.estimate + cost.run


def play_truthfully(
    estimator: Estimator, drawn: bool, episodes: int, risk: float, rng: np.random.Generator
) -> TruthfulPlay:
    """Own values are the domain's, or are `drawn` from [0, max_bid] in each auction."""
    spec, agent, own, quiet = estimator.spec, estimator.agent, estimator.items, estimator.quiet
    top_values = np.full(len(own), spec.max_bid) if drawn else spec.values[own]
    top_bids = estimator.with_own(top_values, estimator.rivals.top_bids)
    mean_payment = ConfidenceSequence(*spec.bounds.quiet_payment(agent, top_bids), risk)
    totals, realized = np.zeros(3), _Realized()
    while mean_payment.count < episodes:
        block = estimator.block(episodes - mean_payment.count, rng)
        values = rng.random((len(block), len(own))) * spec.max_bid if drawn else top_values
        block.auctions.bids[:, own] = block.values[:, own] = values
        amounts, payments = quiet.share(*block.auctions, agent)
        mean_payment.add(payments)
        value, total_value = value_of(values, amounts), value_of(block.values, quiet.amounts(*block.auctions))
        totals += QUASI_LINEAR(value, payments).sum(), value.sum(), total_value.sum()
        # Every branch is run, so that no rebate is too rare to see.
        for weight, run in quiet.weighted_runs(*block.auctions, agent, rng):
            realized.add(weight, value_of(values, run.amounts[:, own]), run.payments[:, agent])
    estimator.episodes += episodes

    utility, own_value, everyones = (totals / episodes).tolist()
    low, high = mean_payment.interval()
    if not drawn and (means := estimator.computed(top_values[None])):
        worths, paid = spec.values * means.amounts[0], means.payments[0, agent]
        own_value, everyones = float(worths[own].sum()), float(worths.sum())
        utility = float(QUASI_LINEAR(worths[own].sum(), paid))
        if spec.deterministic:
            low = high = mean_payment.mean
    rounding = _ROUNDING * float(spec.bounds.realized_worth(top_values, own))
    checks = PaymentChecks(
        individually_rational=realized.least_utility >= -rounding,
        least_utility=_unless_rounding(realized.least_utility, rounding),
        no_positive_transfers=high >= -rounding,
        mean_payment=_unless_rounding(mean_payment.mean, rounding),
        mean_payment_low=low,
        mean_payment_high=high,
        payment_std=realized.payment_std(),
        rebate_chance=realized.rebates / realized.weight,
        largest_rebate=abs(realized.least_payment),
    )
    return TruthfulPlay(_unless_rounding(utility, _ROUNDING * own_value), own_value, everyones, checks)


class _Realized:
    """Weighted sums and extremes over single runs."""

    def __init__(self) -> None:
        self.weight = self.paid = self.squares = self.rebates = self.least_payment = 0.0
        self.least_utility = math.inf

    def add(self, weight: float, value: Floats, payments: Floats) -> None:
        self.weight += weight * len(payments)
        self.paid += weight * float(payments.sum())
        self.squares += weight * float(payments @ payments)
        self.rebates += weight * int(np.sum(payments < 0))
        self.least_payment = min(self.least_payment, float(payments.min()))
        self.least_utility = min(self.least_utility, float(QUASI_LINEAR(value, payments).min()))

    def payment_std(self) -> float:
        return math.sqrt(max(0, self.squares / self.weight - (self.paid / self.weight) ** 2))


def _unless_rounding(money: float, rounding: float) -> float:
    return money if abs(money) > rounding else 0.0
