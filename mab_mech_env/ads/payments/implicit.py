from ..._base.arrays import Bools, Floats
from ...core import m_delta
from ...core.bounds import Range, Worths
from ..outcome import Outcome, Replay
from ..setting import Setting
from ..vetting import vetted
from .base import AnalysedPayment, Perturbation


class Implicit(AnalysedPayment):
    """M_δ: shrink an advertiser's bids with probability δ; charge its bids per click, or pay a rebate if shrunk."""

    runs_per_estimate = 2
    is_m_delta = True

    def __init__(self, delta: float) -> None:
        self.delta = delta

    @vetted()
    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        return m_delta.resample(uniforms, self.delta)

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        declared = setting.per_advertiser(outcome.bids * outcome.clicks)
        return m_delta.implicit_payment(declared, outcome.resampled, self.delta)

    def bounds(self, setting: Setting) -> tuple[float, float]:
        return m_delta.payment_range(setting.horizon * setting.max_bid * setting.n_slots, self.delta)

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        """Run both cases and weigh them."""
        outcome = replay.expected(1.0)
        resampled = replay.shrunk_clicks(outcome, self.delta)
        return m_delta.mean_share(outcome.bids[:, replay.ads], outcome.clicks[:, replay.ads], resampled, self.delta)

    def gain_range(self, worths: Worths) -> Range:
        return m_delta.gain_range(worths, self.delta)

    def smoothed_range(self, worths: Worths) -> Range:
        return m_delta.smoothed_payment_range(worths)

    def perturbation(self) -> Perturbation:
        return Perturbation(self.delta, shrinks=True)

    def mean_perturbation(self) -> tuple[float, float]:
        gamma = m_delta.mean_resampled_factor(self.delta) ** (1 - self.delta)
        return 1 - gamma, m_delta.mean_factor(self.delta)
