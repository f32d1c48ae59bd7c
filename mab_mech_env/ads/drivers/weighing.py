"""Calls of a score rule's `weights`."""

import inspect
from dataclasses import fields
from functools import cached_property, partial

import numpy as np

from ..._base import returned
from ..._base.arrays import Array, Floats, Rows
from ..._base.errors import NotExactError
from ..._base.rows import RowWatch
from ..clicks import ClickSource
from ..rules.score import ScoreRule
from ..setting import InformedSetting, Setting, setting_of_rows
from ..vetting import is_vetted


class Weigher:
    """The rule gets copies, and what it returns is checked."""

    def __init__(self, rule: ScoreRule, setting: Setting) -> None:
        self._rule = rule
        self._setting = setting
        self.is_random = "rng" in inspect.signature(rule.weights).parameters
        self._who = f"rule {rule}: weights()"
        self._rows = None if is_vetted(rule.weights) else RowWatch(self._who, is_random=self.is_random)

    def __call__(self, clicks: Array, exposure: Array, source: ClickSource, rng: np.random.Generator | None) -> Floats:
        """(batch, ads) weights. Only an exact sum has no `rng`."""
        if self.is_random and rng is None:
            raise NotExactError(f"rule {self._rule} draws its weights at random, so it has no exact sum; use simulate")
        if self._rows:
            self._rows.before(len(clicks), partial(self._of_rows, clicks, exposure, source, rng=self._trial_rng))
        try:
            weights = self._of_rows(clicks, exposure, source, slice(None), rng=rng)
        except ValueError as error:
            if np.any(clicks > exposure):
                error.add_note("On several slots, `impressions` is the exposure, and here some clicks exceed it.")
            raise
        return returned.non_negative(self._who, weights, clicks.shape)

    @cached_property
    def _trial_rng(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _of_rows(
        self, clicks: Array, exposure: Array, source: ClickSource, rows: Rows, *, rng: np.random.Generator | None
    ) -> Floats:
        setting = setting_of_rows(self._setting, rows)
        if self._rule.needs_click_rates:
            public = {one.name: getattr(setting, one.name) for one in fields(setting)}
            setting = InformedSetting(**public, click_rates=source.take(rows).rates.copy())
        counts = exposure[rows].astype(np.int64) if setting.n_slots == 1 else exposure[rows].copy("K")
        return self._rule.weights(clicks[rows].copy("K"), counts, setting, **({"rng": rng} if self.is_random else {}))
