"""This project's own rule `shortlist` is cyclically monotone, and owes that to its extra click."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats, Ints
from ...ads.market import Market
from ...ads.rules.shortlist import Shortlist
from ...ads.rules.shortlist.entries import entries_of
from ...ads.rules.shortlist.table import table_of
from ...ads.setting import Setting
from ...auditing.karp import minimum_mean_cycle
from .measures import DEMO, alone, bid_grid, outcomes, rounding
from .records import Claim, Comparison

_EXPLORE = 6  # Short enough to enumerate.
_MARKETS = {
    "the demo market": DEMO,
    "the same on three slots": DEMO.replace(positions=[1, 0.6, 0.4]),
    "a sole advertiser": Market(values=[1, 1], ctrs=[0.9, 0.4], owners=[0, 0], horizon=1000),
}


class _WithoutTheExtraClick(Shortlist):
    def probabilities(self, bids: Floats, clicks: Ints, impressions: Ints, setting: Setting) -> Floats:
        entries = entries_of(bids, clicks, self.sharpness, setting, extra_clicks=0)
        return table_of(entries, entries, setting)


def claims(rng: np.random.Generator) -> Iterator[Claim]:
    bids = bid_grid(2, 11)
    checks = []
    for name, market in _MARKETS.items():
        least = _least_cycle(Shortlist(explore=_EXPLORE), market, bids)
        checks.append(Comparison(f"{name}: least mean weight among {len(bids)} bids", least, ">=", 0, rounding(market)))
    control = _least_cycle(_WithoutTheExtraClick(explore=_EXPLORE), DEMO, bids)
    checks.append(Comparison("control, the demo market without the extra click", control, "<", 0, rounding(DEMO)))
    yield Claim(
        "shortlist-monotone",
        "Not in the paper: this project's own rule",
        "shortlist has no negative cycle, and the same rule without its extra click has one.",
        "exact",
        checks,
    )


def _least_cycle(rule: Shortlist, market: Market, bids: Floats) -> float:
    """The least mean weight of any cycle through those bids of advertiser 0."""
    clicks, _ = outcomes(alone(rule), market, bids)
    worths = bids @ clicks.T
    weights = np.diag(worths)[:, None] - worths
    cycle = minimum_mean_cycle(weights)
    return float(weights[cycle, np.roll(cycle, -1)].mean())
