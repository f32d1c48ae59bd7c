"""What one agent gets and pays when everyone bids the truth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.priors import Prior
from ..core.utility import QUASI_LINEAR, value_of
from .auctions import Block
from .estimator import Estimator
from .intervals import ConfidenceSequence

_ROUNDING = 1e-12  # Of the most that the agent's items can be worth.
_PILOT = 200
_LOSERS_SHARE = 0.01  # Of a typical sale: the least rare effect, as for the tolerance.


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
    win: float  # The value of a typical auction that brings the agent any.
    rare_effect: float  # The most that one rare auction, unseen in a sample, is likely to hide.
    checks: PaymentChecks
    bids_in_vain: bool  # Whether bids of 0 would have won it as much, in every auction sampled.


def truthful_episodes(estimator: Estimator, drawn: bool) -> int:
    if estimator.is_noiseless and estimator.spec.deterministic and not drawn:
        return 1
    return budgets.TRUTHFUL_PLAY.episodes(truthful_cost(estimator))


def truthful_cost(estimator: Estimator) -> float:
    """One episode's noise, smoothed estimates and realised runs."""
    cost = estimator.spec.cost
    return cost.draw + 2 * estimator.sample_cost + cost.run


def play_truthfully(
    estimator: Estimator, own_values: Floats | Prior, episodes: int, risk: float, rng: np.random.Generator
) -> TruthfulPlay:
    """Own values are given, or are drawn from a prior in each auction."""
    spec, agent, own, smoothed = estimator.spec, estimator.agent, estimator.items, estimator.smoothed
    prior = own_values if isinstance(own_values, Prior) else None
    top_values = own_values.highest[own] if isinstance(own_values, Prior) else own_values
    top_bids = estimator.with_own(top_values, estimator.rivals.top_bids)
    low, high = spec.bounds.smoothed_payment(agent, top_bids)
    if (heaviest := estimator.heaviest_weight) > 1:
        low, high = heaviest * min(low, 0), heaviest * max(high, 0)
    mean_payment, totals, realized = _MeanPayment(low, high, risk), np.zeros(3), _Realized()
    wins, smoothed_payments, sales = _Typical(), _Typical(), _Typical()
    bids_in_vain = estimator.domain.has_cheap_means
    while mean_payment.count < episodes:
        count = min(episodes - mean_payment.count, estimator.batch)
        block = estimator.block(count, rng, rng.random((spec.coins, count)).T)
        values = prior.draw(rng, len(block), own) if prior else top_values
        block.auctions.bids[:, own] = block.values[:, own] = values
        amounts, payments = estimator.domain.mean_share(*block.auctions, agent)
        mean_payment.add(block.weights * payments)
        everyones_amounts = estimator.domain.mean_amounts(*block.auctions)
        value, total_value = value_of(values, amounts), value_of(block.values, everyones_amounts)
        bids_in_vain = bids_in_vain and _wins_no_more_than_zeros(estimator, block, everyones_amounts)
        utilities = QUASI_LINEAR(value, payments)
        if not estimator.utility.linear:
            utilities = smoothed.utility(values, *block.auctions, agent)
        totals += np.array([utilities, value, total_value]) @ block.weights
        smoothed_payments.add(block.weights, payments)
        if estimator.utility.linear:
            wins.add(block.weights, value)
        # Every branch is run, so that no rebate is too rare to see.
        for weight, run in smoothed.weighted_runs(*block.auctions, agent, rng):
            won = value_of(values, run.amounts[:, own])
            realized.add(weight * block.weights, won, run.payments[:, agent])
            sales.add(block.weights, value_of(block.values, run.amounts))
            if not estimator.utility.linear:
                wins.add(block.weights, won)
    estimator.spend(episodes)

    utility, own_value, everyones = (totals / episodes).tolist()
    one_unit = float(np.max(top_values * np.minimum(1, spec.bounds.amounts[own])))
    rare_effect = max(wins.size, _LOSERS_SHARE * sales.size or one_unit)
    if spec.bounds.is_opaque:  # Of such a payment, only its samples and its declared range are known.
        least, most = spec.bounds.payments.payment_range(agent)
        beyond_bids = most - float(spec.bounds.realized_worth(np.full(len(own), spec.max_bid), own))
        rare_effect = max(rare_effect, smoothed_payments.size, -least, beyond_bids)
    low, high = mean_payment.interval()
    if not prior and (means := estimator.exact.everyones(top_values[None])):
        worths, paid = (
            estimator.with_own(top_values, estimator.rivals.usual_values) * means.amounts[0],
            means.payments[0, agent],
        )
        own_value, everyones = float(worths[own].sum()), float(worths.sum())
        utility = float(estimator.utility(worths[own].sum(), paid))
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
    utility = _unless_rounding(utility, _ROUNDING * own_value)
    return TruthfulPlay(utility, own_value, everyones, wins.size, rare_effect, checks, bids_in_vain)


def _wins_no_more_than_zeros(estimator: Estimator, block: Block, amounts: Floats) -> bool:
    bids, noise, state = block.auctions
    unbid = estimator.domain.mean_amounts(estimator.with_own(0 * bids[:, estimator.items], bids), noise, state)
    return bool(np.all(amounts[:, estimator.items] <= unbid[:, estimator.items]))


class _MeanPayment:
    """Payments lie far from 0, so the first few are kept out of the interval and only say where to centre it."""

    def __init__(self, low: float, high: float, risk: float) -> None:
        self._limits, self._sum, self.count = (low, high, risk), 0.0, 0

    def add(self, payments: Floats) -> None:
        pilot = 0
        if not self.count:
            pilot = min(_PILOT, len(payments) // 8)
            self._sequence = ConfidenceSequence(*self._limits, centre=float(payments[:pilot].sum()) / max(pilot, 1))
            self._sequence.check(payments)
        self._sequence.add(payments[pilot:])
        self._sum, self.count = self._sum + float(payments.sum()), self.count + len(payments)

    @property
    def mean(self) -> float:
        return self._sum / self.count

    def interval(self) -> tuple[float, float]:
        low, high = self._sequence.interval()
        return min(low, self.mean), max(high, self.mean)


class _Typical:
    """E[x²] / E[|x|] of weighted samples: their size in the auctions where they are not 0."""

    def __init__(self) -> None:
        self._sum = self._squares = 0.0

    def add(self, weights: Floats, samples: Floats) -> None:
        weighted = weights * samples
        self._sum, self._squares = self._sum + float(abs(weighted).sum()), self._squares + float(weighted @ weighted)

    @property
    def size(self) -> float:
        return self._squares / self._sum if self._sum else 0.0


class _Realized:
    """Weighted sums and extremes over single runs."""

    def __init__(self) -> None:
        self.weight = self.paid = self.squares = self.rebates = self.least_payment = 0.0
        self.least_utility = math.inf

    def add(self, weights: Floats, value: Floats, payments: Floats) -> None:
        self.weight += float(weights.sum())
        self.paid += float(weights @ payments)
        self.squares += float(weights @ payments**2)
        self.rebates += float(weights @ (payments < 0))
        self.least_payment = min(self.least_payment, float(payments.min()))
        self.least_utility = min(self.least_utility, float(QUASI_LINEAR(value, payments).min()))

    def payment_std(self) -> float:
        return math.sqrt(max(0, self.squares / self.weight - (self.paid / self.weight) ** 2))


def _unless_rounding(money: float, rounding: float) -> float:
    return money if abs(money) > rounding else 0.0
