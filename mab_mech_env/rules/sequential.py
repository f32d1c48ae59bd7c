"""Rules that choose round by round."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.paired_generator import generator_for
from .base import Allocation, Chance, Rule
from .setting import Setting


class SequentialRule(Rule):
    """Choose an ad in each round, for a batch of independent auctions at once.

    Paired runs are separate calls with equally seeded generators. They are always unbiased, and tight
    if the rule draws a fixed amount of randomness in each round.
    """

    @abstractmethod
    def start(self, bids: Floats, setting: Setting, rng: np.random.Generator) -> Any:
        """Any state, from (batch, ads) bids in [0, 1]. Keep `rng` in it, and draw separately for each row."""

    @abstractmethod
    def select(self, state: Any, t: int) -> Ints:
        """(batch,) the ads to show in round t = 0, 1, …; -1 skips."""

    @abstractmethod
    def observe(self, state: Any, ads: Ints, clicked: Bools) -> None:
        """Change `state` in place, given the (batch,) ads just selected and whether each was clicked."""

    def _play(self, bids: Floats, chance: Chance, setting: Setting) -> tuple[Ints, Ints]:
        """(batch, ads) clicks and impressions."""
        clicks, impressions = np.zeros((2, bids.size), dtype=np.int64)
        row_starts = np.arange(len(bids)) * setting.n_ads
        state = self.start(bids.copy(), setting, generator_for(chance.keys))
        for t in range(setting.horizon):
            selected = self._checked_ads(self.select(state, t), bids.shape, t)
            ads, shown = np.maximum(selected, 0), selected >= 0
            cells = row_starts + ads
            clicked = chance.source.clicked(chance.keys, ads, impressions[cells], t) & shown
            impressions[cells] += shown
            clicks[cells] += clicked
            self.observe(state, selected, clicked)
        return clicks.reshape(bids.shape), impressions.reshape(bids.shape)

    def _checked_ads(self, result: Any, shape: tuple[int, ...], t: int) -> Ints:
        selected = np.asarray(result)
        if selected.shape != shape[:1]:
            raise self._fault(f"select() returned shape {selected.shape}, but must return (batch,) = {shape[:1]}")
        if selected.dtype.kind not in "iu":
            found = "NaN" if selected.dtype.kind == "f" and np.isnan(selected).any() else selected.dtype
            raise self._fault(f"select() must return integer ad indices, got {found}")
        for index in (selected.min(), selected.max()):
            if not -1 <= index < shape[1]:
                raise self._fault(f"select() returned index {index} in round {t}, out of range -1 to {shape[1] - 1}")
        return selected.astype(np.int64)

    def _run(self, bids: Floats, chance: Chance, setting: Setting, rng: np.random.Generator | None) -> Allocation:
        clicks, impressions = self._play(bids, chance, setting)
        return Allocation(clicks, impressions, np.zeros_like(clicks))

    def _smooth(self, bids: Floats, chance: Chance, setting: Setting) -> Allocation:
        clicks, impressions = self._play(bids, chance, setting)
        return Allocation(chance.source.smoothed(clicks, impressions), impressions, np.zeros((1, setting.n_ads)))

    def _cost(self, setting: Setting) -> float:
        return setting.horizon * (60 + 10 * setting.n_ads)

    def _call_cost(self, setting: Setting) -> float:
        return 6e4 * setting.horizon
