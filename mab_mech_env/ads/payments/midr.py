import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.errors import InputError
from ...core.bounds import Range, Worths
from ..outcome import Outcome, Replay
from ..rules.base import Rule
from ..rules.score import ScoreRule
from ..setting import Setting
from ..vetting import Fact, is_vetted, vetted
from .base import AnalysedPayment, Payment, Perturbation


class Midr(AnalysedPayment):
    """For welfare maximisers: zero a bid with probability δ, and pay or charge the others' declared welfare."""

    runs_per_estimate = 3
    within_bids = False

    def __init__(self, delta: float) -> None:
        self.delta = delta

    @vetted()
    def perturb(self, uniforms: Floats) -> tuple[Floats, Bools]:
        zeroed = uniforms < self.delta
        return 1.0 - zeroed, zeroed

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        return _others_welfare(outcome, setting) * np.where(outcome.resampled, 1 / self.delta - 1, -1)

    def bounds(self, setting: Setting) -> tuple[float, float]:
        most = setting.horizon * setting.max_bid * setting.n_slots
        return -most, most * (1 / self.delta - 1)

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        kept, zeroed = replay.expected(1.0), replay.expected(0.0)
        harm = _others_welfare(zeroed, replay.setting) - _others_welfare(kept, replay.setting)
        clicks = (1 - self.delta) * kept.clicks + self.delta * zeroed.clicks
        return clicks[:, replay.ads], (1 - self.delta) * harm[:, replay.advertiser]

    def fitted(self, rule: Rule) -> Payment:
        if not (isinstance(rule, ScoreRule) and is_vetted(rule.weights, Fact.TRUE_RATES) and not rule.reserve):
            raise InputError(
                f"payment midr needs a rule that maximises welfare (oracle, with no reserve), and rule {rule} does not"
            )
        return self

    def gain_range(self, worths: Worths) -> Range:
        welfare = worths.value + worths.rivals
        return -welfare, welfare

    def smoothed_range(self, worths: Worths) -> Range:
        return -worths.rivals, worths.rivals

    def perturbation(self) -> Perturbation:
        return Perturbation(self.delta, shrinks=False)


def _others_welfare(outcome: Outcome, setting: Setting) -> Floats:
    declared = setting.per_advertiser(outcome.modified_bids * outcome.clicks)
    return np.asarray(declared.sum(axis=1, keepdims=True) - declared)
