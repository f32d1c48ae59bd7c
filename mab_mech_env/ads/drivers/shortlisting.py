"""The driver of `shortlist`."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ...core.m_delta import shrink_factor
from ...core.ownership import Ownership
from ..clicks import ClickRates, ClickSource
from ..enumeration import clicks_law, compositions
from ..rules.shortlist import Shortlist
from ..rules.shortlist.entries import entries_cost, entries_of
from ..rules.shortlist.ray import FACTORS, ray_cost, tables_along_ray
from ..rules.shortlist.table import table_cost
from ..setting import Setting
from .base import RuleNoise, Support
from .two_phase import TwoPhaseDriver


class ShortlistDriver(TwoPhaseDriver):
    """Only for the rule as it is shipped. A subclass that changes its table is played as any other lottery."""

    rule: Shortlist

    def __init__(self, rule: Shortlist, setting: Setting) -> None:
        super().__init__(rule, setting)
        self._ads_of = Ownership(setting.owners).items
        self._alone: dict[int, Setting] = {}  # For an advertiser with that many ads, and no rival.

    def row_cost(self) -> float:
        return super().row_cost() + entries_cost(self.setting) + table_cost(self.setting)

    def support(self, source: ClickSource, limit: float) -> Support:
        """The rule reads no impressions, so only the clicks need to be enumerated."""
        if self._exploration.in_turns or not isinstance(source, ClickRates):
            return super().support(source, limit)
        counts = compositions(self.setting.explore, self.setting.n_ads + 1, limit)
        chances = clicks_law(counts, source.rates * self._exploration.share)
        clicks = counts[:, :-1]
        return Support(RuleNoise(source, np.zeros(len(counts), dtype=np.uint64), clicks, clicks), lambda bids: chances)

    def clicks_along_ray(
        self, bids: Floats, noise: RuleNoise, advertiser: int, delta: float, gammas: Floats
    ) -> tuple[Floats, Floats]:
        """(batch, own ads) expected clicks at those bids, and a smoothed estimate of them if its bids shrink."""
        own = self._ads_of[advertiser]
        sharpness = self.rule.sharpness
        factors = np.column_stack([np.tile(FACTORS, (len(bids), 1)), shrink_factor(gammas, delta)])
        shrunk_bids = (factors[:, :, None] * bids[:, None, own]).reshape(-1, len(own))
        own_clicks = np.repeat(noise.clicks[:, own], factors.shape[1], axis=0)
        own_entries = entries_of(shrunk_bids, own_clicks, sharpness, self._setting_alone(advertiser))
        everyone = entries_of(bids, noise.clicks, sharpness, self.setting)
        tables = tables_along_ray(own_entries, everyone, advertiser, delta, gammas, self.setting)
        free_clicks = self._exploration.mean_of_every_slot(noise.source)[0].sum(axis=2)
        first = self.setting.horizon - self.setting.later_rounds
        later_clicks = noise.source.total(first, first + noise.rounds(self.setting.later_rounds, axes=2))
        kept, shrunk = free_clicks[:, own] + later_clicks[:, own] * (tables @ self.setting.positions)
        return kept, shrunk

    def ray_cost(self, advertiser: int) -> float:
        """Nominal nanoseconds for one row of `clicks_along_ray`."""
        return ray_cost(self._setting_alone(advertiser), self.setting)

    def _setting_alone(self, advertiser: int) -> Setting:
        ads = len(self._ads_of[advertiser])
        if ads not in self._alone:
            self._alone[ads] = replace(self.setting, owners=np.zeros(ads, dtype=np.int64))
        return self._alone[ads]
