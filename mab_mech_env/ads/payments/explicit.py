"""Payments that leave the bids alone."""

import copy

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ...core.bounds import Range, Stakes, first_price_gain, unpaid_gain
from ..outcome import Outcome, Replay
from ..rules.base import Rule
from ..rules.score import ScoreRule
from ..setting import Setting
from ..vetting import vetted
from .base import AnalysedPayment, Payment, Perturbation, own_share


class ExplicitPayment(AnalysedPayment):
    """It charges between 0 and what the clicks are worth at the bids."""

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        return own_share(self, replay.expected(), replay)

    def smoothed_range(self, stakes: Stakes) -> Range:
        return 0.0, stakes.bid

    def perturbation(self) -> Perturbation:
        return Perturbation(0.0, shrinks=False)

    def mean_perturbation(self) -> tuple[float, float]:
        return 0.5, 1.0


class FirstPrice(ExplicitPayment):
    """Each click costs the advertiser's own bid."""

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return setting.per_advertiser(outcome.bids * outcome.clicks)

    def gain_range(self, stakes: Stakes) -> Range:
        return first_price_gain(stakes)


class NoPayment(ExplicitPayment):
    """Nobody pays."""

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return np.zeros(outcome.resampled.shape)

    def gain_range(self, stakes: Stakes) -> Range:
        return unpaid_gain(stakes)


class SecondPrice(ExplicitPayment):
    """For score rules: exploration is free, and later clicks cost the least bid that beats the other advertisers."""

    runs_per_estimate = 2
    reserve = 0.0  # The rule's.

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        weights, winner = outcome.weights, outcome.winner
        assert weights is not None
        assert winner is not None
        rows, payer = np.arange(len(winner)), setting.owners[winner]
        competing = outcome.bids / setting.max_bid >= self.reserve / setting.max_bid  # As the rule rounds it.
        to_beat = np.max(outcome.bids * weights * (competing & (setting.owners != payer[:, None])), axis=1)
        weight = weights[rows, winner]
        price = np.maximum(np.divide(to_beat, weight, out=np.zeros(len(rows)), where=weight > 0), self.reserve)
        payments = np.zeros(outcome.resampled.shape)
        payments[rows, payer] = price * (outcome.clicks - outcome.explore_clicks)[rows, winner]  # No winner, no clicks.
        return payments

    def fitted(self, rule: Rule) -> Payment:
        if not isinstance(rule, ScoreRule):
            raise InputError(f"payment second-price needs a score rule, such as greedy, and rule {rule} is not one")
        fitted = copy.copy(self)
        fitted.reserve = rule.reserve
        return fitted

    def gain_range(self, stakes: Stakes) -> Range:
        return -stakes.overstated - stakes.value, stakes.value
