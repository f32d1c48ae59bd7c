"""What one seat gets and pays when everyone bids the truth."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..rules.base import take_rows
from .intervals import ConfidenceSequence
from .seat import Seat

_MOST_EPISODES, _TIME = 30_000, 2e9


@dataclass(frozen=True)
class PaymentChecks:
    """Checks of truthful play, in money per auction.

    Attributes:
        individually_rational, least_utility: whether no sampled auction had negative utility, and the least seen.
        no_positive_transfers: False if the interval shows that the mechanism pays the advertiser on average.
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
    click_value: float
    market_click_value: float
    checks: PaymentChecks


def truthful_episodes(seat: Seat) -> int:
    return int(np.clip(_TIME / (2 * seat.cost + 2 * seat.auction.draw_cost()), 2, _MOST_EPISODES))


def play_truthfully(seat: Seat, values: Floats, episodes: int, risk: float, rng: np.random.Generator) -> TruthfulPlay:
    """Own values are a row of `values`, drawn uniformly."""
    auction, me, delta = seat.auction, seat.advertiser, seat.mechanism.delta
    top_bids = seat.with_own(values, seat.rivals.top_bids)
    sequence = ConfidenceSequence(*auction.payment_range(me, seat.rivals.top_ctrs, top_bids), risk)
    totals, moments, least_utility, least_payment = np.zeros(3), np.zeros(4), math.inf, 0.0
    while sequence.count < episodes:
        block = seat.block(episodes - sequence.count, rng)
        own = take_rows(values, rng.integers(len(values), size=len(block.bids)))
        block.bids[:, seat.ads] = block.values[:, seat.ads] = own
        clicks, payments = auction.smoothed(block.bids, block.draw, me)
        sequence.add(payments)
        market_value = np.sum(block.values * auction.expected_clicks(block.bids, block.draw))
        totals += np.sum(own * clicks) - payments.sum(), np.sum(own * clicks), market_value

        # Half of the realised runs fall in the δ of the range that is resampled, so that no rebate is too rare to see.
        uniforms, rare = block.draw.uniforms.copy(), np.arange(len(own)) % 2 == 1
        uniforms[:, me] = np.where(rare, delta * uniforms[:, me], delta + (1 - delta) * uniforms[:, me])
        outcome, paid = auction.run(block.bids, auction.perturbed(block.draw.chance, uniforms), rng)
        paid, weights = paid[:, me], np.where(rare, delta, 1 - delta)
        moments += [weights.sum(), weights @ paid, weights @ paid**2, weights @ (paid < 0)]
        least_utility = min(least_utility, float(np.min(np.sum(own * outcome.clicks[:, seat.ads], axis=1) - paid)))
        least_payment = min(least_payment, float(paid.min()))
    seat.episodes += episodes

    utility, click_value, market_value = (totals / episodes).tolist()
    _, mean, square, rebate_chance = (moments / moments[0]).tolist()
    low, high = sequence.interval()
    rounding = 1e-12 * seat.market.horizon * float(values.max())
    checks = PaymentChecks(
        individually_rational=least_utility >= -rounding,
        least_utility=0.0 if abs(least_utility) <= rounding else least_utility,
        no_positive_transfers=high >= -rounding,
        mean_payment=0.0 if abs(sequence.mean) <= rounding else sequence.mean,
        mean_payment_low=low,
        mean_payment_high=high,
        payment_std=math.sqrt(max(0, square - mean**2)),
        rebate_chance=rebate_chance,
        largest_rebate=abs(least_payment),
    )
    return TruthfulPlay(utility, click_value, market_value, checks)
