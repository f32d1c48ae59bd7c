"""Calls of a score rule's `weights`."""

import inspect
from dataclasses import fields

import numpy as np

from ..._base import returned
from ..._base.arrays import Array, Floats
from ..._base.errors import NotExactError
from ..clicks import ClickSource
from ..rules.score import ScoreRule
from ..setting import InformedSetting, Setting


class Weigher:
    """The rule gets copies, and what it returns is checked."""

    def __init__(self, rule: ScoreRule, setting: Setting) -> None:
        self._rule, self._setting = rule, setting
        rng = inspect.signature(rule.weights).parameters.get("rng")
        self.is_random = rng is not None and (rng.default is None or rng.default is rng.empty)

    def __call__(self, clicks: Array, exposure: Array, source: ClickSource, rng: np.random.Generator | None) -> Floats:
        """(batch, ads) weights. Only an exact sum has no `rng`."""
        rule, setting = self._rule, self._setting
        if self.is_random and rng is None:
            raise NotExactError(f"rule {rule} draws its weights at random, so it has no exact sum; use simulate")
        if rule.needs_click_rates:
            public = {one.name: getattr(setting, one.name) for one in fields(setting)}
            setting = InformedSetting(**public, click_rates=source.rates.copy())
        counts = exposure.astype(np.int64) if setting.n_slots == 1 else exposure.copy("K")
        try:
            weights = rule.weights(clicks.copy("K"), counts, setting, **({"rng": rng} if self.is_random else {}))
        except ValueError as error:
            if np.any(clicks > exposure):
                error.add_note("On several slots, `impressions` is the exposure, and here some clicks exceed it.")
            raise
        return returned.non_negative(f"rule {rule}: weights()", weights, clicks.shape)
