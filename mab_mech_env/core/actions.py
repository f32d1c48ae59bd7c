"""What a bidder's action means: a bid for each ad, a multiple of each ad's value, or one multiple of all values."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from .._base import checks
from .._base.arrays import Array, Floats
from .._base.errors import InputError

KINDS = ("bid", "multiplier", "shared")
LEAST_MULTIPLIER, MOST_MULTIPLIER = 0.01, 10.0
STATED_KIND, STATED_ADS = "mab_mech_env_action", "mab_mech_env_ads"
"""Attributes of an action space. A model keeps its spaces, also in its file, and so knows what its actions mean."""

# A multiplier's log is _FINENESS × sinh of the stretched action, so that steps are small near the truth.
_FINENESS = 0.1
_STRETCH_DOWN = math.asinh(-math.log(LEAST_MULTIPLIER) / _FINENESS)
_STRETCH_UP = math.asinh(math.log(MOST_MULTIPLIER) / _FINENESS)
_MOST_LEVELS = 10_000


def multiplier_at(actions: Floats | float) -> Floats:
    """From −1, 0 and 1 to a hundredth, the truth and ten times the value."""
    actions = np.clip(actions, -1, 1)
    return np.exp(_FINENESS * np.sinh(actions * np.where(actions < 0, _STRETCH_DOWN, _STRETCH_UP)))


def action_for(multipliers: Floats | float) -> Floats:
    """The inverse of `multiplier_at`."""
    stretched = np.arcsinh(np.log(np.clip(multipliers, LEAST_MULTIPLIER, MOST_MULTIPLIER)) / _FINENESS)
    return np.asarray(stretched / np.where(stretched < 0, _STRETCH_DOWN, _STRETCH_UP))


class Actions(NamedTuple):
    """`kind` is one of `KINDS`. With `levels`, a multiplier is chosen from that many."""

    kind: str = "bid"
    levels: int | None = None

    @classmethod
    def checked(cls, kind: Any, levels: Any) -> "Actions":
        if checks.choice("action", kind, KINDS) == "bid" and levels is not None:
            raise InputError("levels are multiples of the value, so they need action='shared' or action='multiplier'")
        return cls(kind, None if levels is None else checks.integer("levels", levels, 3, _MOST_LEVELS))

    @classmethod
    def of_space(cls, space: Space[Any]) -> "Actions | None":
        """What a space from `space` states, or None for any other."""
        kind = getattr(space, STATED_KIND, None)
        if kind is None:
            return None
        levels = space.n if isinstance(space, Discrete) else space.nvec[0] if isinstance(space, MultiDiscrete) else None
        return cls.checked(kind, levels)

    @property
    def is_relative(self) -> bool:
        return self.kind != "bid"

    @property
    def grid(self) -> Floats:
        """(levels,) the action that each level stands for. Level `levels // 2` is the truth."""
        assert self.levels
        below = self.levels // 2
        return np.append(np.linspace(-1, 0, below + 1)[:-1], np.linspace(0, 1, self.levels - below))

    def shape(self, ads: int) -> tuple[int, ...]:
        if self.kind != "shared":
            return (ads,)
        return () if self.levels else (1,)

    def fits(self, shape: tuple[int, ...], batch_shape: tuple[int, ...], ads: int) -> bool:
        """Whether an array of that shape holds such actions. A shared one may be a bare number or a list of one."""
        if self.kind == "shared":
            return shape in (batch_shape, (*batch_shape, 1))
        return shape == (*batch_shape, ads)

    def meaning(self, item: str) -> str:
        """For an error about an action's shape."""
        number = "level" if self.levels else "multiplier" if self.is_relative else "bid"
        return f"one {number} for all own {item}s" if self.kind == "shared" else f"one {number} per own {item}"

    def space(self, ads: int, *, symmetric: bool) -> Space[Any]:
        space: Space[Any]
        if not self.levels:
            space = Box(-1.0 if symmetric or self.is_relative else 0.0, 1.0, self.shape(ads), np.float32)
        else:
            space = Discrete(self.levels) if self.kind == "shared" else MultiDiscrete([self.levels] * ads)
        vars(space).update({STATED_KIND: self.kind, STATED_ADS: ads})
        return space

    def multipliers(self, actions: Floats, name: str) -> Floats:
        """From a batch of finite relative actions to (batch, ads or 1) multipliers."""
        actions = actions.reshape(len(actions), -1)
        if not self.levels:
            return multiplier_at(actions)
        for bad in actions[(actions < 0) | (actions >= self.levels) | (actions % 1 != 0)][:1]:
            raise checks.refuse(name, bad, f"a whole number from 0 to {self.levels - 1}")
        return np.take(multiplier_at(self.grid), actions.astype(int))

    def nearest(self, bids: Floats, values: Floats) -> Array:
        """The batch of relative actions that comes nearest to those (batch, ads) bids."""
        if self.kind == "shared":
            bids, values = bids.sum(axis=1, keepdims=True), values.sum(axis=1, keepdims=True)
        actions = action_for(np.divide(bids, values, out=np.ones(bids.shape), where=values > 0))
        if not self.levels:
            return actions.astype(np.float32)
        levels = np.searchsorted((self.grid[1:] + self.grid[:-1]) / 2, actions)
        return levels.reshape(len(bids), *self.shape(bids.shape[1]))
