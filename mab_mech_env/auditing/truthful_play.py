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

_ROUNDING = 1e-12  # Money below this share of the most that the agent's items can be worth is rounding.
_PILOT = 200  # Payments that only centre the interval.
_LOSERS_SHARE = 0.01  # An agent that never wins has this share of a typical sale as its rare effect.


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
    """Means per auction.

    Attributes:
        value, total_value: what the agent's amounts are worth, and what everyone's are.
        win: the value of a typical auction that brings the agent any.
        rare_effect: about what one auction can add to a sample's sum, and so what a sample may have missed.
        bids_in_vain: whether bids of 0 would have won it as much, in every auction sampled.
    """

    utility: float
    value: float
    total_value: float
    win: float
    rare_effect: float
    checks: PaymentChecks
    bids_in_vain: bool

    @property
    def win_rate(self) -> float:
        """About the share of auctions that bring the agent anything."""
        return self.value / self.win if self.win else 0.0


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
    own, prior = estimator.items, own_values if isinstance(own_values, Prior) else None
    top_values = own_values.highest[own] if isinstance(own_values, Prior) else own_values
    tally = _Tally(estimator, top_values, risk)
    while tally.payment.count < episodes:
        count = min(episodes - tally.payment.count, estimator.batch)
        coins = rng.random((estimator.spec.coins, count)).T
        block = estimator.block(count, rng, coins)
        values = prior.draw(rng, len(block), own) if prior else top_values
        block.auctions.bids[:, own] = block.values[:, own] = values
        tally.add(block, values, rng)
    estimator.spend(episodes)

    utility, value, total_value = (tally.totals / episodes).tolist()
    payment_interval = tally.payment.interval()
    if not prior and (means := estimator.exact.everyones(top_values[None])):
        worths = estimator.with_own(top_values, estimator.rivals.usual_values) * means.amounts[0]
        value, total_value = float(worths[own].sum()), float(worths.sum())
        utility = float(estimator.utility(worths[own].sum(), means.payments[0, estimator.agent]))
        if estimator.spec.deterministic:
            payment_interval = (tally.payment.mean, tally.payment.mean)
    return TruthfulPlay(
        utility=_unless_rounding(utility, _ROUNDING * value),
        value=value,
        total_value=total_value,
        win=tally.wins.magnitude,
        rare_effect=tally.rare_effect(),
        checks=tally.checks(*payment_interval),
        bids_in_vain=tally.bids_in_vain,
    )


class _Tally:
    """What the truthful auctions have shown so far. `top_values` are the highest own values that can occur."""

    def __init__(self, estimator: Estimator, top_values: Floats, risk: float) -> None:
        self._estimator, self._top_values = estimator, top_values
        top_bids = estimator.with_own(top_values, estimator.rivals.top_bids)
        low, high = estimator.spec.bounds.smoothed_payment(estimator.agent, top_bids)
        if (heaviest := estimator.heaviest_weight) > 1:  # Samples are weighted payments.
            low, high = heaviest * min(low, 0), heaviest * max(high, 0)
        self.payment = _MeanPayment(low, high, risk)
        self.totals = np.zeros(3)  # The agent's utility, its value, and everyone's value.
        self.wins, self._payment_sizes, self._sales = _Typical(), _Typical(), _Typical()
        self._realized = _Realized()
        self.bids_in_vain = estimator.domain.has_cheap_means  # Otherwise it is not worth finding out.

    def add(self, block: Block, values: Floats, rng: np.random.Generator) -> None:
        estimator, agent, weights = self._estimator, self._estimator.agent, block.weights
        is_linear = estimator.utility.linear
        amounts, payments = estimator.domain.mean_share(*block.auctions, agent)
        everyones_amounts = estimator.domain.mean_amounts(*block.auctions)
        value = value_of(values, amounts)
        self.payment.add(weights * payments)
        self._payment_sizes.add(weights, payments)
        self.bids_in_vain = self.bids_in_vain and _wins_no_more_than_zeros(estimator, block, everyones_amounts)
        if is_linear:
            utilities = QUASI_LINEAR(value, payments)
            self.wins.add(weights, value)
        else:
            utilities = estimator.smoothed.utility(values, *block.auctions, agent)
        self.totals += np.array([utilities, value, value_of(block.values, everyones_amounts)]) @ weights

        # Every branch is run, so that no rebate is too rare to see.
        for chance, run in estimator.smoothed.weighted_runs(*block.auctions, agent, rng):
            won = value_of(values, run.amounts[:, estimator.items])
            self._realized.add(chance * weights, won, run.payments[:, agent])
            self._sales.add(weights, value_of(block.values, run.amounts))
            if not is_linear:
                self.wins.add(weights, won)

    def rare_effect(self) -> float:
        """A typical win; or for an agent without one, a share of a typical sale; or failing that, one unit's value."""
        spec, own = self._estimator.spec, self._estimator.items
        one_unit = float(np.max(self._top_values * np.minimum(1, spec.bounds.amounts[own])))
        for_a_loser = _LOSERS_SHARE * self._sales.magnitude if self._sales.magnitude else one_unit
        effect = max(self.wins.magnitude, for_a_loser)
        if not spec.bounds.is_opaque:
            return effect
        # A user's payment may rarely do anything within its declared range.
        least, most = spec.bounds.payments.payment_range(self._estimator.agent)
        beyond_bids = most - float(spec.bounds.realized_worth(np.full(len(own), spec.max_bid), own))
        return max(effect, self._payment_sizes.magnitude, -least, beyond_bids)

    def checks(self, payment_low: float, payment_high: float) -> PaymentChecks:
        realized, bounds = self._realized, self._estimator.spec.bounds
        rounding = _ROUNDING * float(bounds.realized_worth(self._top_values, self._estimator.items))
        return PaymentChecks(
            individually_rational=realized.least_utility >= -rounding,
            least_utility=_unless_rounding(realized.least_utility, rounding),
            no_positive_transfers=payment_high >= -rounding,
            mean_payment=_unless_rounding(self.payment.mean, rounding),
            mean_payment_low=payment_low,
            mean_payment_high=payment_high,
            payment_std=realized.payment_std(),
            rebate_chance=realized.rebates / realized.weight,
            largest_rebate=abs(realized.least_payment),
        )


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
    def magnitude(self) -> float:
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
