"""Rochet's payment, computed by replaying the allocation."""

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import InputError
from ..._base.text import count
from ...core import m_delta
from ...core.bounds import Range, Worths
from ..outcome import Outcome, Replay
from ..rules.base import Rule
from ..rules.score import ScoreRule
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting
from ..vetting import vetted
from .base import AnalysedPayment, Payment, Perturbation


class Myerson(AnalysedPayment):
    """For two-phase rules: each later click costs its bid, less a steady rebate that makes the truth the best bid.

    The rebate is what the bids would have won, on average, had they been scaled by a uniform t. In the mean that is
    M_δ as δ → 0, so it has the same estimates and ranges.
    """

    runs_per_estimate = 2
    is_m_delta = True

    def __init__(self, *, holdout: int | None = None) -> None:
        self.holdout = None if holdout is None else checks.integer("holdout", holdout, 1)

    @vetted()
    def charge(self, outcome: Outcome, setting: Setting) -> Floats:
        if outcome.rebated_clicks is None:
            raise InputError("payment myerson replays the auction, so it cannot charge for an outcome from elsewhere")
        later_clicks = outcome.clicks - outcome.explore_clicks
        return setting.per_advertiser(outcome.bids * (later_clicks - outcome.rebated_clicks))

    def bounds(self, setting: Setting) -> tuple[float, float]:
        most = setting.later_rounds * setting.max_bid
        highest_rate = 1 / setting.positions[-1]  # The estimate for an ad that is always clicked in the last slot.
        return float(-most * setting.positions.sum() * highest_rate), most * setting.n_slots

    @vetted()
    def smoothed(self, replay: Replay) -> tuple[Floats, Floats]:
        outcome = replay.expected(1.0)
        scaled = replay.shrunk_clicks(outcome, 0.0)
        return m_delta.mean_share(outcome.bids[:, replay.ads], outcome.clicks[:, replay.ads], scaled, 0.0)

    def fitted(self, rule: Rule) -> Payment:
        if not isinstance(rule, TwoPhaseRule):
            cause = "is not a two-phase rule"
        elif isinstance(rule, ScoreRule) and rule.count_updates(np.iinfo(np.int64).max, 1) > 1:
            cause = "learns from rounds that the bids affect, as it has more than one update"
        else:
            return self
        raise InputError(
            f"payment myerson needs a rule that can be replayed at other bids, and rule {rule} {cause}; use implicit"
        )

    def rounds_held_out(self, horizon: int, explore: int, ads: int) -> int:
        turns = max(1, -(-explore // (10 * ads))) if self.holdout is None else self.holdout
        room = (horizon - explore) // ads
        if not room or (self.holdout is not None and turns > room):
            raise InputError(
                f"payment {self}: the horizon of {horizon:,} is too short for {count(explore, 'round')} of exploration "
                f"and a holdout of {self.holdout or 1:,} × {ads:,} rounds, in which each ad has each slot in turn"
            )
        return min(turns, room) * ads

    def gain_range(self, worths: Worths) -> Range:
        return m_delta.gain_range(worths, 0.0)

    def smoothed_range(self, worths: Worths) -> Range:
        return m_delta.smoothed_payment_range(worths)

    def perturbation(self) -> Perturbation:
        return Perturbation(0.0, shrinks=False)

    def mean_perturbation(self) -> tuple[float, float]:
        return 0.5, 1.0
