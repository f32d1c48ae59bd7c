"""Payments that leave the bids alone."""

import copy

import numpy as np

from .._base.arrays import Floats
from .._base.errors import InputError
from ..rules.base import Rule
from ..rules.score import ScoreRule
from ..rules.setting import Setting
from .outcome import Outcome, Stakes
from .payment import ExplicitPayment, Payment


class FirstPrice(ExplicitPayment):
    """Each click costs the advertiser's own bid."""

    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return setting.per_advertiser(outcome.bids * outcome.clicks)

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return -stakes.overstated, stakes.understated


class NoPayment(ExplicitPayment):
    """Nobody pays."""

    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return np.zeros(outcome.resampled.shape)

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return -stakes.value, stakes.value


class SecondPrice(ExplicitPayment):
    """For score rules: exploration is free, and later clicks cost the least bid that beats the other advertisers."""

    _reserve = 0.0

    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        weights, winner = outcome.weights, outcome.winner
        assert weights is not None
        assert winner is not None
        rows, payer = np.arange(len(winner)), setting.owners[winner]
        competing = outcome.bids / setting.max_bid >= self._reserve / setting.max_bid  # As the rule rounds it.
        to_beat = np.max(outcome.bids * weights * (competing & (setting.owners != payer[:, None])), axis=1)
        weight = weights[rows, winner]
        price = np.maximum(np.divide(to_beat, weight, out=np.zeros(len(rows)), where=weight > 0), self._reserve)
        payments = np.zeros(outcome.resampled.shape)
        payments[rows, payer] = price * (outcome.clicks - outcome.explore_clicks)[rows, winner]  # No winner, no clicks.
        return payments

    def _fitted(self, rule: Rule) -> Payment:
        if not isinstance(rule, ScoreRule):
            raise InputError(f"payment second-price needs a score rule, such as greedy, and rule {rule} is not one")
        fitted = copy.copy(self)
        fitted._reserve = rule.reserve
        return fitted

    def _cost(self, run: float, setting: Setting) -> float:
        return 2 * run

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return -stakes.overstated - stakes.value, stakes.value
