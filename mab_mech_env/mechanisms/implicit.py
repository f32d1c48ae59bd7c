import numpy as np

from .._base.arrays import Bools, Floats
from ..rules.setting import Setting
from .outcome import Outcome, Replay, Stakes
from .payment import Payment
from .resampling import implicit_payment, mean_factor, resample, shrink_factor


class Implicit(Payment):
    """M_δ: shrink an advertiser's bids with probability δ; charge its bids per click, or pay a rebate if shrunk."""

    _truthful_if_monotone = True

    def __init__(self, delta: float) -> None:
        self.delta = delta

    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        return resample(uniforms, self.delta)

    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        declared = setting.per_advertiser(outcome.bids * outcome.clicks.astype(float))
        return implicit_payment(declared, outcome.resampled, self.delta)

    def bounds(self, setting: Setting) -> tuple[float, float]:
        most = setting.horizon * setting.max_bid
        return most * (1 - 1 / self.delta), most

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        """Run both branches and weigh them, so that 1/δ cancels."""
        delta, own = self.delta, replay.ads
        outcome = replay.expected(1.0)
        kept = outcome.clicks[:, own]
        lost = kept - replay.expected(shrink_factor(1 - replay.uniforms[:, None], delta)).clicks[:, own]
        return kept - delta * lost, (1 - delta) * np.sum(outcome.bids[:, own] * lost, axis=1)

    def _cost(self, run: float, setting: Setting) -> float:
        return 2 * run

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        # gain = (1−δ)(v−b)·kept(b) + (δv + (1−δ)b)·shrunk(b) − v·shrunk(v)
        kept = 1 - self.delta
        return (
            -kept * stakes.overstated - stakes.value,
            kept * (stakes.understated + stakes.bid) + self.delta * stakes.value,
        )

    def _smoothed_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return -stakes.bid, stakes.bid

    def _factor_law(self) -> tuple[float, bool]:
        return self.delta, True

    def _mean_perturbation(self) -> tuple[float, float]:
        kept = 1 - self.delta
        return 1 - (kept / (1 + kept)) ** kept, mean_factor(self.delta)  # A resampled χ has mean (1−δ)/(2−δ).
