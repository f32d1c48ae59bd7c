import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import InputError
from ..rules.base import Rule
from ..rules.setting import Setting
from .outcome import Outcome, Replay, Stakes
from .payment import Payment


class Midr(Payment):
    """For welfare maximisers: zero a bid with probability δ, and pay or charge the others' declared welfare."""

    def __init__(self, delta: float) -> None:
        self.delta = delta

    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        zeroed = uniforms < self.delta
        return 1.0 - zeroed, zeroed

    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return _others_welfare(outcome, setting) * np.where(outcome.resampled, 1 / self.delta - 1, -1)

    def bounds(self, setting: Setting) -> tuple[float, float]:
        most = setting.horizon * setting.max_bid
        return -most, most * (1 / self.delta - 1)

    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        kept, zeroed = replay.expected(1.0), replay.expected(0.0)
        harm = _others_welfare(zeroed, replay.setting) - _others_welfare(kept, replay.setting)
        clicks = (1 - self.delta) * kept.clicks + self.delta * zeroed.clicks
        return clicks[:, replay.ads], (1 - self.delta) * harm[:, replay.advertiser]

    def _fitted(self, rule: Rule) -> Payment:
        if not rule._maximises_welfare():
            raise InputError(
                f"payment midr needs a rule that maximises welfare (oracle, with no reserve), and rule {rule} does not"
            )
        return self

    def _cost(self, run: float, setting: Setting) -> float:
        return 3 * run

    def _gain_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        welfare = max(stakes.value, stakes.rivals)
        return -welfare, welfare

    def _smoothed_range(self, stakes: Stakes, setting: Setting) -> tuple[float, float]:
        return -stakes.rivals, stakes.rivals

    def _factor_law(self) -> tuple[float, bool]:
        return self.delta, False


def _others_welfare(outcome: Outcome, setting: Setting) -> Floats:
    declared = setting.per_advertiser(outcome.modified_bids * outcome.clicks)
    return np.asarray(declared.sum(axis=1, keepdims=True) - declared)
