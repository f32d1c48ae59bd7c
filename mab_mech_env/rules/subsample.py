import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Array, Floats, Ints, frozen
from .base import Allocation, Chance, Part, Rule
from .clicks import ClickSource
from .enumeration import check_size
from .registry import make_rule
from .setting import Setting

_TERMS_PER_PART = 2000  # What setting up one part's sum costs.


class SubSample(Rule):
    """Choose one ad per advertiser uniformly, and run the rule `inner` on those alone."""

    guarantee = "as its inner rule is with one ad each"

    def __init__(self, *, inner: str | Rule = "newcb") -> None:
        self.inner = make_rule(inner)

    def _inner_setting(self, setting: Setting, chosen: Ints | None = None) -> Setting:
        """The chosen ads keep their order, so that ties still go to the lowest index, and each is its own owner."""
        count = setting.n_advertisers
        if chosen is None or np.ptp(setting.quality) == 0:
            quality = np.full(count, setting.quality.flat[0])
        else:
            quality = np.take_along_axis(np.atleast_2d(setting.quality), chosen, axis=1)
        explore = self.inner._explore_rounds(setting.horizon, count)
        return Setting(setting.horizon, frozen(np.arange(count)), explore, setting.max_bid, frozen(quality))

    def _draw(self, source: ClickSource, batch: int, setting: Setting, rng: np.random.Generator) -> Chance:
        order, starts = setting._groups
        picks = rng.integers(np.bincount(setting.owners), size=(batch, setting.n_advertisers))
        chosen = np.sort(order[starts + picks], axis=1)
        inner = self.inner._draw(source.of_ads(chosen), batch, self._inner_setting(setting, chosen), rng)
        return Chance(source, inner.keys, chosen=chosen, inner=inner)

    def _run(self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None) -> Allocation:
        entered = np.take_along_axis(bids, chance.chosen, axis=1)
        inner = self.inner._run(entered, chance.inner, self._inner_setting(setting, chance.chosen), rng)
        return _spread(inner, chance.chosen, setting)

    def _smooth(self, bids: Floats, chance: Chance, setting: Setting) -> Allocation:
        entered = np.take_along_axis(bids, chance.chosen, axis=1)
        inner = self.inner._smooth(entered, chance.inner, self._inner_setting(setting, chance.chosen))
        return _spread(inner, chance.chosen, setting)

    def _explore_rounds(self, horizon: int, ads: int) -> int:
        self.inner._explore_rounds(horizon, 1)  # Refuse an impossible inner rule before any work.
        return 0

    def _cost(self, setting: Setting) -> float:
        return super()._cost(setting) + self.inner._cost(self._inner_setting(setting))

    def _call_cost(self, setting: Setting) -> float:
        return super()._call_cost(setting) + self.inner._call_cost(self._inner_setting(setting))

    def _parts(self, source: ClickSource, setting: Setting, limit: float) -> Iterator[Part]:
        order, starts = setting._groups
        groups = np.split(order, starts[1:])
        choices = math.prod(len(group) for group in groups)
        check_size(choices * _TERMS_PER_PART, limit)
        for choice in itertools.product(*groups):
            chosen = np.sort(choice)[None]
            yield Part(1 / choices, self.inner, chosen[0], source.of_ads(chosen), self._inner_setting(setting, chosen))


def _spread(inner: Allocation, chosen: Ints, setting: Setting) -> Allocation:
    def over_all_ads(counts: Array) -> Array:
        spread = np.zeros((len(chosen), setting.n_ads), dtype=counts.dtype)
        np.put_along_axis(spread, chosen, counts, axis=1)
        return spread

    return Allocation(over_all_ads(inner.clicks), over_all_ads(inner.impressions), over_all_ads(inner.explore_clicks))
