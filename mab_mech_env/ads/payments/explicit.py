"""Payments that leave the bids alone."""

from ..._base.arrays import Floats
from ...core import payments
from ...core.bounds import Range, Worths
from ..outcome import Replay
from ..vetting import vetted
from .base import AnalysedPayment, ClickPayment, Perturbation, own_share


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


class FirstPrice(payments.FirstPrice, ClickPayment, ExplicitPayment):
    """Each click costs the advertiser's own bid."""


class NoPayment(payments.NoPayment, ClickPayment, ExplicitPayment):
    """Nobody pays."""
