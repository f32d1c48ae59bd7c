from ..._base.arrays import Bools, Floats
from ...core import m_delta, payments
from ...core.bounds import Range, Worths
from ..outcome import Replay
from ..vetting import vetted
from .base import ClickPayment, Perturbation


class Implicit(payments.Implicit, ClickPayment):
    """M_δ: shrink an advertiser's bids with probability δ; charge its bids per click, or pay a rebate if shrunk."""

    runs_per_estimate = 2
    is_m_delta = True

    @vetted()
    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        return m_delta.resample(uniforms, self.delta)

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        """Run the advertiser kept and resampled, and weigh the two cases."""
        outcome = replay.expected(1.0)
        resampled = replay.shrunk_clicks(outcome, self.delta)
        return m_delta.mean_share(outcome.bids[:, replay.ads], outcome.clicks[:, replay.ads], resampled, self.delta)

    def smoothed_range(self, worths: Worths) -> Range:
        return m_delta.smoothed_payment_range(worths)

    def perturbation(self) -> Perturbation:
        return Perturbation(self.delta, shrinks=True)

    def mean_perturbation(self) -> tuple[float, float]:
        gamma = m_delta.mean_resampled_factor(self.delta) ** (1 - self.delta)
        return 1 - gamma, m_delta.mean_factor(self.delta)
