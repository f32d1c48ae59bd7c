"""What a rule or a payment may know of the market."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from .._base.arrays import Floats, Ints, Rows
from ..core.ownership import Ownership
from .positions import ONE_SLOT


@dataclass(frozen=True, eq=False)
class Setting:
    """The public facts of an auction. Read-only; later releases may add fields.

    Attributes:
        horizon: the number of rounds.
        owners: (ads,) each ad's advertiser.
        explore: the rounds of exploration that really take place; 0 for a sequential rule.
        max_bid: the money per click that a bid of 1 stands for.
        quality: (ads,) public scores. As the inner rule of `subsample` on unequal scores, (batch, ads).
        positions: (slots,) the market's, without the slots that outnumber the ads.
        updates: the blocks of rounds before each of which a ranking rule ranks the ads; 1 for other rules.
        holdout: the rounds after the exploration that the payment keeps from the rule.
        remembers: whether a ranking rule's counts carry over from earlier auctions. `explore` is then the first's.
        peak_traffic: None, or the largest factor by which traffic may multiply the rounds after the exploration.
    """

    horizon: int
    owners: Ints
    explore: int
    max_bid: float
    quality: Floats
    positions: Floats = field(default_factory=lambda: ONE_SLOT, kw_only=True)
    updates: int = field(default=1, kw_only=True)
    holdout: int = field(default=0, kw_only=True)
    remembers: bool = field(default=False, kw_only=True)
    peak_traffic: float | None = field(default=None, kw_only=True)

    @cached_property
    def n_ads(self) -> int:
        return len(self.owners)

    @cached_property
    def n_advertisers(self) -> int:
        return self._ownership.n_agents

    @cached_property
    def n_slots(self) -> int:
        return len(self.positions)

    @cached_property
    def later_rounds(self) -> int:
        """The number of rounds after the exploration and the holdout."""
        return self.horizon - self.explore - self.holdout

    @cached_property
    def stretch(self) -> float:
        """No auction is longer than this many horizons."""
        return max(1.0, math.ceil(self.horizon * (self.peak_traffic or 1)) / self.horizon)

    def per_advertiser(self, amounts: Floats) -> Floats:
        """Sum (batch, ads) into (batch, advertisers)."""
        return self._ownership.per_agent(amounts)

    @cached_property
    def _ownership(self) -> Ownership:
        return Ownership(self.owners)


def setting_of_rows(setting: Setting, rows: Rows) -> Setting:
    """For some of a batch's auctions. Inside `subsample`, each auction may have its own quality scores."""
    has_rows = setting.quality.ndim == 2 and len(setting.quality) > 1
    return replace(setting, quality=setting.quality[rows]) if has_rows else setting


@dataclass(frozen=True, eq=False)
class InformedSetting(Setting):
    """For a rule that declares `needs_click_rates`. They are (batch or 1, ads)."""

    click_rates: Floats
