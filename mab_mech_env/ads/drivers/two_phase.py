"""Drivers for rules that explore and then fix their probabilities. An auction takes two draws."""

import contextlib
import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._base import returned
from ..._base.arrays import Array, Floats, Ints
from ..._base.errors import InputError, NotExactError
from ..._base.rows import RowWatch, spread_out
from ..._base.streams import binomial_quantile, uniform_at
from ..clicks import ClickSource
from ..enumeration import clicks_law, compositions
from ..rules.separable import Separable
from ..rules.two_phase import TwoPhaseRule
from ..setting import Setting, setting_of_rows
from ..vetting import Fact, is_vetted
from .base import Allocation, Replayable, RuleNoise, Support
from .exploration import Exploration
from .lottery import SlotLottery

_ROUNDING = 1e-6  # Enough for a sum of float32 probabilities.


class TwoPhaseDriver(Replayable):
    """On one slot and without a holdout it keeps no record by slot, and can follow a click table."""

    rule: TwoPhaseRule

    def __init__(self, rule: TwoPhaseRule, setting: Setting) -> None:
        super().__init__(rule, setting)
        self.is_affine = is_vetted(rule.probabilities, Fact.AFFINE)
        self.is_separable = is_vetted(rule.probabilities, Fact.SEPARABLE)
        self._is_vetted = is_vetted(rule.probabilities)
        self._rows = RowWatch(f"rule {rule}: probabilities()")
        self._exploration = Exploration(rule, setting)
        never_skips = is_vetted(rule.probabilities, Fact.NEVER_SKIPS) and not rule.dummy_ads
        self._lottery = SlotLottery(setting, self._exploration, never_skips=never_skips)
        self._by_slot = setting.n_slots > 1 or setting.holdout > 0

    def draw(self, source: ClickSource, batch: int, rng: np.random.Generator) -> RuleNoise:
        if self._by_slot:
            return self._exploration.of_every_slot(source, batch, rng, pooled=False)
        return self._exploration.of_top_slot(source, batch, rng)

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        chances = self._exploit(bids, noise, rng)
        if self._by_slot:
            return self._lottery.run(self._lottery.table(chances), noise, rng)
        explore = self.setting.explore
        end = explore + noise.rounds(self.setting.later_rounds)
        clicks, impressions = noise.source.show(_top_slot(chances), explore, end, rng or noise.keys)
        return Allocation(clicks + noise.clicks, impressions + noise.impressions, noise.clicks)

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        return self.averaged(self._exploit(bids, noise, None), noise)

    def average_alone(self, bids: Floats, own_bids: Floats, noise: RuleNoise) -> Allocation:
        """For a separable rule: each ad's, had its owner alone changed from `bids` to `own_bids`."""
        chances = cast(Separable, self.rule).probabilities_alone(bids, own_bids, noise.clicks, self.setting)
        return self.averaged(chances, noise)

    def averaged(self, chances: Floats, noise: RuleNoise) -> Allocation:
        """The expected counts if the later rounds have those probabilities."""
        explore = self.setting.explore
        later = noise.rounds(self.setting.later_rounds, axes=2)
        if self._by_slot:
            return self._lottery.average(self._lottery.table(chances), noise)
        clicks, impressions = self._exploration.mean_of_top_slot(noise.source)
        chances = _top_slot(chances)
        return Allocation(
            chances * noise.source.total(explore, explore + later) + clicks,
            chances * later + impressions,
            clicks,
        )

    def exposure(self, bids: Floats, noise: RuleNoise, ads: Ints, factors: Floats, keys: Array) -> Floats:
        scaled = bids.copy("K")
        scaled[:, ads] *= factors[:, None]
        return np.asarray(self._lottery.table(self._exploit(scaled, noise, None))[:, ads] @ self.setting.positions)

    def exposures(self, bids: Floats, noise: RuleNoise, factors: Floats, keys: Array) -> Floats:
        if not self.is_separable:
            return super().exposures(bids, noise, factors, keys)
        scaled = bids * factors[:, self.setting.owners]
        chances = cast(Separable, self.rule).probabilities_alone(bids, scaled, noise.clicks, self.setting)
        return np.asarray(self._lottery.table(chances) @ self.setting.positions)

    def exposures_cost(self) -> float:
        return 2 * self.row_cost() if self.is_separable else super().exposures_cost()

    def row_cost(self) -> float:
        return super().row_cost() * (1 + self.setting.n_slots / 2 if self._by_slot else 1)

    def degree(self) -> float | None:
        if self.is_affine:
            return 1
        return math.inf if self.rule.smooth else None

    def support(self, source: ClickSource, limit: float) -> Support:
        """An affine rule needs only the mean outcome."""
        if not self.is_affine:
            return self._exploration.support(source, limit)
        noise = RuleNoise(source, np.zeros(1, dtype=np.uint64), *self._exploration.mean_of_top_slot(source))
        return Support(noise, lambda bids: np.ones((1, 1)))

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Floats:
        """The later rounds' probabilities."""
        return self._probabilities(bids, noise.clicks, noise.impressions)

    def _probabilities(self, bids: Floats, clicks: Array, impressions: Array) -> Floats:
        if self._is_vetted:
            return self.rule.probabilities(bids, clicks, impressions, self.setting)

        def play(rows: Ints) -> Floats:
            setting = setting_of_rows(self.setting, rows)
            return self.rule.probabilities(spread_out(bids, rows), clicks[rows], impressions[rows], setting)

        self._rows.before(len(bids), play)
        who = f"rule {self.rule}: probabilities()"
        result = self.rule.probabilities(bids.copy("K"), clicks.copy("K"), impressions.copy("K"), self.setting)
        if not _is_table(result):
            return _at_most_one(who, returned.non_negative(who, result, bids.shape, _ROUNDING), 1, "a row")
        table = returned.non_negative(who, result, (*bids.shape, self.setting.n_slots), _ROUNDING)
        return _at_most_one(who, _at_most_one(who, table, 1, "a slot's column"), 2, "an ad's row")


def _top_slot(chances: Floats) -> Floats:
    """A rule may return a whole table, even for one slot."""
    return chances[:, :, 0] if chances.ndim == 3 else chances


def _is_table(result: Any) -> bool:
    with contextlib.suppress(ValueError):  # A ragged list gets the usual error, later.
        return np.ndim(result) == 3
    return False


def _at_most_one(who: str, chances: Floats, axis: int, what: str) -> Floats:
    totals = chances.sum(axis=axis, keepdims=True)
    if totals.max() > 1 + _ROUNDING:
        raise InputError(f"{who} returned {what} that sums to {totals.max():.9g}, more than 1")
    return np.asarray(chances / np.maximum(totals, 1))


class ThinningDriver(TwoPhaseDriver):
    """Keeps each click of the exploration with probability its bid, and shows the rule only those."""

    def row_cost(self) -> float:
        return (100 + 100 * self.setting.n_slots) * self.setting.n_ads

    def degree(self) -> float | None:
        return self.setting.explore

    def support(self, source: ClickSource, limit: float) -> Support:
        """Kept clicks are multinomial, with chance bid × click rate × share for each ad."""
        stretches = list(source.stretches(0, self.setting.explore))
        as_shipped = not self._exploration.in_turns and is_vetted(self.rule.probabilities, Fact.KEPT_CLICKS_ONLY)
        if len(stretches) > 1 or not as_shipped:
            raise NotExactError(f"rule {self.rule} is exact only as shipped and on constant click rates; use simulate")
        counts = compositions(self.setting.explore, self.setting.n_ads + 1, limit)
        kept = counts[:, :-1]
        rates = stretches[0][1]

        def probabilities(bids: Floats) -> Floats:
            return clicks_law(counts, bids * rates * self._exploration.share)

        return Support(RuleNoise(source, np.zeros(len(kept), dtype=np.uint64), kept, kept, kept=kept), probabilities)

    def settled(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> RuleNoise:
        return replace(noise, kept=self._kept(bids, noise, rng))

    def exposure(self, bids: Floats, noise: RuleNoise, ads: Ints, factors: Floats, keys: Array) -> Floats:
        """The kept clicks are thinned again."""
        kept = noise.kept.copy("K")
        kept[:, ads] = binomial_quantile(uniform_at(keys[:, None], 1 + ads), kept[:, ads], factors[:, None])
        return super().exposure(bids, replace(noise, kept=kept), ads, factors, keys)

    def _exploit(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Floats:
        return self._probabilities(bids, self._kept(bids, noise, rng), noise.impressions)

    def _kept(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Ints:
        if noise.kept is not None:
            return np.asarray(noise.kept)
        if rng:
            return np.asarray(rng.binomial(noise.clicks, bids))
        return binomial_quantile(uniform_at(noise.keys[:, None], np.arange(self.setting.n_ads)), noise.clicks, bids)
