"""Payments that leave the bids alone."""

import numpy as np

from ..._base.arrays import Floats
from ...core.bounds import Range, Worths, first_price_gain, unpaid_gain
from ..outcome import Outcome, Replay
from ..setting import Setting
from ..vetting import vetted
from .base import AnalysedPayment, Perturbation, own_share


class ExplicitPayment(AnalysedPayment):
    """It charges between 0 and what the clicks are worth at the bids."""

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        return own_share(self, replay.expected(), replay)

    def smoothed_range(self, worths: Worths) -> Range:
        return 0.0, worths.bid

    def perturbation(self) -> Perturbation:
        return Perturbation(0.0, shrinks=False)

    def mean_perturbation(self) -> tuple[float, float]:
        return 0.5, 1.0


class FirstPrice(ExplicitPayment):
    """Each click costs the advertiser's own bid."""

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return setting.per_advertiser(outcome.bids * outcome.clicks)

    def gain_range(self, worths: Worths) -> Range:
        return first_price_gain(worths)


class NoPayment(ExplicitPayment):
    """Nobody pays."""

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return np.zeros(outcome.resampled.shape)

    def gain_range(self, worths: Worths) -> Range:
        return unpaid_gain(worths)
