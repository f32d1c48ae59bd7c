"""Drivers that play round by round. They store no history, so memory does not grow with the horizon."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..._base.paired_generator import generator_for
from ..rules.sequential import SequentialRule
from .base import Allocation, Driver, RuleNoise


class RoundDriver(Driver):
    @abstractmethod
    def play(self, bids: Floats, noise: RuleNoise) -> tuple[Ints, Ints]:
        """(batch, ads) clicks and impressions."""

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        clicks, impressions = self.play(bids, noise)
        return Allocation(clicks, impressions, np.zeros_like(clicks))

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        clicks, impressions = self.play(bids, noise)
        return Allocation(noise.source.smoothed(clicks, impressions), impressions, np.zeros((1, self.setting.n_ads)))


class SequentialDriver(RoundDriver):
    """Steps a user's rule through the rounds, for the whole batch at once."""

    rule: SequentialRule

    def play(self, bids: Floats, noise: RuleNoise) -> tuple[Ints, Ints]:
        clicks, impressions = np.zeros((2, bids.size), dtype=np.int64)
        row_starts = np.arange(len(bids)) * self.setting.n_ads
        state = self.rule.start(bids.copy(), self.setting, generator_for(noise.keys))
        for t in range(self.setting.horizon):
            selected = self._checked_ads(self.rule.select(state, t), bids.shape, t)
            ads, shown = np.maximum(selected, 0), selected >= 0
            cells = row_starts + ads
            clicked = noise.source.clicked(noise.keys, ads, impressions[cells], t) & shown
            impressions[cells] += shown
            clicks[cells] += clicked
            self.rule.observe(state, selected, clicked)
        return clicks.reshape(bids.shape), impressions.reshape(bids.shape)

    def row_cost(self) -> float:
        return self.setting.horizon * (60 + 10 * self.setting.n_ads)

    def call_cost(self) -> float:
        return 6e4 * self.setting.horizon

    def _checked_ads(self, result: Any, shape: tuple[int, ...], t: int) -> Ints:
        selected, who = np.asarray(result), f"rule {self.rule}: select()"
        if selected.shape != shape[:1]:
            raise InputError(f"{who} returned shape {selected.shape}, but must return (batch,) = {shape[:1]}")
        if selected.dtype.kind not in "iu":
            found = "NaN" if selected.dtype.kind == "f" and np.isnan(selected).any() else selected.dtype
            raise InputError(f"{who} must return integer ad indices, got {found}")
        for index in (selected.min(), selected.max()):
            if not -1 <= index < shape[1]:
                raise InputError(f"{who} returned index {index} in round {t}, out of range -1 to {shape[1] - 1}")
        return selected.astype(np.int64)
