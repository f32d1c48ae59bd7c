"""The rule `shortlist`. docs/shortlist.md defines it, in the notation used here, and proves that it is CMON."""

import bisect

from ...._base import checks
from ...._base.arrays import Floats, Ints
from ...setting import Setting
from ...vetting import Fact, vetted
from ..two_phase import TwoPhaseRule
from .entries import entries_of
from .table import table_of


class Shortlist(TwoPhaseRule):
    """Explore, then rank by bid × clicks, judging each ad as if it had one more click.

    An advertiser's own ads share its places by a softmax, which is steeper with a higher `sharpness`.
    """

    guarantee = "stochastically"

    def __init__(self, *, explore: int | None = None, sharpness: float = 2.0) -> None:
        super().__init__(explore=explore)
        self.sharpness = checks.number("sharpness", sharpness, high=50, above=True)

    @vetted(Fact.SEPARABLE)
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        entries = entries_of(bids, clicks, self.sharpness, setting)
        return table_of(entries, entries, setting)

    def probabilities_alone(self, bids: Floats, own_bids: Floats, clicks: Ints, setting: Setting) -> Floats:
        own, rivals = (entries_of(each, clicks, self.sharpness, setting) for each in (own_bids, bids))
        return table_of(own, rivals, setting)

    def _default_explore(self, horizon: int, ads: int) -> int:
        # ⌊min(horizon / 5, (100 · ads · horizon²)^(1/3))⌋, in integers.
        return max(1, bisect.bisect_right(range(1, horizon // 5 + 1), 100 * ads * horizon**2, key=lambda n: n**3))
