"""The driver of a user's sequential rule. It stores no history, so memory does not grow with the horizon."""

from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import InputError
from ..._base.paired_generator import generator_for
from ..._base.rows import RowWatch, spread_out
from ..outcome import Sales
from ..rules.sequential import SequentialRule
from ..setting import Setting, setting_of_rows
from .base import Allocation, Driver, RuleNoise, from_sales

# The check that rows do not affect each other takes about half a second for a simple rule, at these sizes.
_TRIAL_ROUNDS = 200
_TRIALS = 12

_checked: WeakValueDictionary[tuple[int, int], SequentialRule] = WeakValueDictionary()


class SequentialDriver(Driver):
    """Steps a user's rule through the rounds, for the whole batch at once."""

    rule: SequentialRule
    rows_share_noise = True

    def run(self, bids: Floats, noise: RuleNoise, rng: np.random.Generator | None) -> Allocation:
        clicks, impressions = self._play(bids, noise)
        return from_sales(Sales(impressions, clicks, np.zeros_like(clicks)))

    def average(self, bids: Floats, noise: RuleNoise) -> Allocation:
        clicks, impressions = self._play(bids, noise)
        by_slot = zip(clicks.T, impressions.T, self.setting.positions, strict=True)
        smoothed = np.stack([noise.source.smoothed(hits.T, shown.T * factor) for hits, shown, factor in by_slot], 2)
        return from_sales(Sales(impressions, smoothed, np.zeros_like(smoothed)))

    def row_cost(self) -> float:
        return self.setting.horizon * (60 * self.setting.n_slots + 10 * self.setting.n_ads)

    def call_cost(self) -> float:
        return 6e4 * self.setting.horizon

    def _play(self, bids: Floats, noise: RuleNoise) -> tuple[Ints, Ints]:
        """(batch, ads, slots) clicks and impressions."""
        self._check_rows(bids, noise)
        return self._rounds(bids, noise, self.setting, generator_for(noise.keys))

    def _check_rows(self, bids: Floats, noise: RuleNoise) -> None:
        """On a short horizon, and once for horizons of a size: a trial is slow, and a hunt makes many drivers."""
        horizon = min(self.setting.horizon, _TRIAL_ROUNDS)
        trial = (id(self.rule), horizon.bit_length())
        if len(bids) == 1 or trial in _checked:
            return
        rng = np.random.default_rng(0)

        def play(rows: Ints) -> Ints:
            setting = replace(setting_of_rows(self.setting, rows), horizon=horizon)
            steady = replace(noise.take(rows), traffic=None)
            return self._rounds(spread_out(bids, rows), steady, setting, rng)[1]

        RowWatch(f"rule {self.rule}", is_random=True, trials=_TRIALS).before(len(bids), play)
        _checked[trial] = self.rule

    def _rounds(self, bids: Floats, noise: RuleNoise, setting: Setting, rng: np.random.Generator) -> tuple[Ints, Ints]:
        slots = setting.n_slots
        clicks, impressions = np.zeros((2, slots, bids.size), dtype=np.int64)
        row_starts = np.arange(len(bids)) * setting.n_ads
        state = self.rule.start(bids.copy(), setting, rng)
        ends = noise.rounds(setting.horizon)
        for t in range(np.max(ends)):
            selected = self._checked_ads(self.rule.select(state, t), len(bids), t)
            clicked = np.empty((len(bids), slots), dtype=bool)
            for slot, chosen in enumerate(selected.reshape(clicked.shape).T):
                ads = np.maximum(chosen, 0)
                shown = (chosen >= 0) & (t < ends)
                cells = row_starts + ads
                before = impressions[slot][cells]
                # Each ad has its own clicks in each slot, in a fixed order.
                hits = shown & noise.source.clicked(noise.keys, ads, before * slots + slot, t, setting.positions[slot])
                impressions[slot][cells] = before + shown
                clicked[:, slot] = hits
                clicks[slot][cells] += hits
            self.rule.observe(state, selected, clicked.reshape(selected.shape))
        return clicks.T.reshape(*bids.shape, slots), impressions.T.reshape(*bids.shape, slots)

    def _checked_ads(self, result: Any, batch: int, t: int) -> Ints:
        selected = np.asarray(result)
        who = f"rule {self.rule}: select()"
        ads = self.setting.n_ads
        slots = self.setting.n_slots
        if selected.shape != (batch, slots) and (slots > 1 or selected.shape != (batch,)):
            wanted = f"(batch,) = {(batch,)}" if slots == 1 else f"(batch, slots) = {(batch, slots)}"
            raise InputError(f"{who} returned shape {selected.shape}, but must return {wanted}")
        if selected.dtype.kind not in "iu":
            found = "NaN" if selected.dtype.kind == "f" and np.isnan(selected).any() else selected.dtype
            raise InputError(f"{who} must return integer ad indices, got {found}")
        for index in (selected.min(), selected.max()):
            if not -1 <= index < ads:
                raise InputError(f"{who} returned index {index} in round {t}, out of range -1 to {ads - 1}")
        for slot in range(1, slots):
            twice = (selected[:, :slot] == selected[:, [slot]]).any(axis=1) & (selected[:, slot] >= 0)
            if twice.any():
                raise InputError(f"{who} put ad {selected[twice, slot][0]} in two slots in round {t}")
        return selected.astype(np.int64)
