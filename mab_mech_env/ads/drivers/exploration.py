"""The free rounds of a two-phase rule: its exploration, and a payment's holdout. Both show rotations of the ads."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.streams import new_keys
from ..clicks import ClickSource
from ..enumeration import explorations
from ..positions import over_slots
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting
from .base import RuleNoise, Support


class Exploration:
    """A round that shows ad s in the top slot shows ad (s + l) mod ads in slot l = 0, 1, …

    Attributes:
        share: of the rounds in which each ad has the top slot.
    """

    def __init__(self, rule: TwoPhaseRule, setting: Setting) -> None:
        self._setting = setting
        self.in_turns = rule.exploration == "round-robin"
        self.share = 1 / (setting.n_ads if self.in_turns else setting.n_ads + rule.dummy_ads)
        self._held_turns = setting.holdout // setting.n_ads

    def of_top_slot(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        explore = self._setting.explore
        if self.in_turns:
            clicks = source.take_turns(explore, batch, rng)
            impressions = np.full(clicks.shape, explore // self._setting.n_ads)
        else:
            clicks, impressions = source.explore(self.share, explore, batch, rng)
        return RuleNoise(source, new_keys(rng, batch), clicks, impressions)

    def of_every_slot(self, source: ClickSource, batch: int, rng: np.random.Generator, *, pooled: bool) -> RuleNoise:
        """The rule is to see the top slot's counts; or if `pooled`, all the clicks and the exposure."""
        noise = self.of_top_slot(source, batch, rng)
        positions = self._setting.positions
        impressions = np.stack([np.roll(noise.impressions, slot, axis=1) for slot in range(len(positions))], axis=2)
        chances = source.rates[:, :, None] * positions
        clicks = np.zeros_like(impressions)
        if self._setting.explore:
            clicks[:, :, 0] = noise.clicks
            clicks[:, :, 1:] = rng.binomial(impressions[:, :, 1:], chances[:, :, 1:])
        if pooled and len(positions) > 1:
            noise.clicks = over_slots(clicks)
            noise.impressions = impressions @ positions
        if self._held_turns:
            held_out = rng.binomial(self._held_turns, chances, size=clicks.shape)
            clicks = clicks + held_out
            noise.held_out = over_slots(held_out)
        noise.free_clicks = clicks
        noise.free_impressions = impressions + self._held_turns
        return noise

    def support(self, source: ClickSource, limit: float) -> Support:
        """Every outcome in the top slot, if there are at most `limit`."""
        share = None if self.in_turns else self.share
        clicks, impressions, chances = explorations(source, self._setting.explore, share, limit)
        noise = RuleNoise(source, np.zeros(len(chances), dtype=np.uint64), clicks, impressions)
        return Support(noise, lambda bids: chances[None])

    def mean_of_top_slot(self, source: ClickSource) -> tuple[Floats, Floats]:
        """(rows, ads) expected clicks and impressions."""
        explore = self._setting.explore
        clicks = source.total_in_turns(explore) if self.in_turns else self.share * source.total(0, explore)
        return clicks, np.full((1, self._setting.n_ads), self.share * explore)

    def mean_of_every_slot(self, source: ClickSource) -> tuple[Floats, Floats]:
        """(rows, ads, slots) expected clicks and impressions, with the holdout."""
        clicks, impressions = self.mean_of_top_slot(source)
        positions = self._setting.positions
        clicks = clicks + self._held_turns * source.rates
        impressions = impressions + self._held_turns
        return clicks[:, :, None] * positions, impressions[:, :, None] * np.ones_like(positions)
