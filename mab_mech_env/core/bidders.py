"""Ready bidders, which serve as rivals and as baselines."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError

FAR_BELOW_ZERO = -0.25
"""An action below this is meant for [-1, 1]. A policy on [0, 1] may overshoot 0 a little, and is then clipped."""


class Bidder(ABC):
    """Call it on an observation, or a batch of them, to get the action. Both are on the [0, 1] scale.

    Attributes:
        settings: the environment's keywords in training, if it comes from a probe's file.
        most_multiplier: None, or a multiple of its values that it never bids above. Intervals rest on it.
    """

    settings: Mapping[str, Any] = {}
    most_multiplier: float | None = None
    _ads: int | None = None
    _rng: np.random.Generator

    def __call__(self, observation: ArrayLike) -> Floats:
        observations = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        actions = self.act(observations, self._ads or observations.shape[1], self._rng).astype(np.float32)
        return actions if np.ndim(observation) == 2 else actions[0]

    def learn(self, observation: ArrayLike, action: ArrayLike, reward: ArrayLike) -> None:  # noqa: B027
        """Take in what the latest action, or batch of actions, earned. Only the no-regret bidder uses it."""

    @abstractmethod
    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        """(batch, ads) actions. An observation begins with the bidder's values."""

    def restarted(self) -> "Bidder":
        """A bidder in this one's state, whose learning and memory leave this one alone."""
        return self

    def as_rival(self) -> "Bidder":
        """This bidder for a rival's place, in which it observes less."""
        return self

    def trained_under(self, settings: Mapping[str, Any]) -> "Bidder":
        """A copy with those `settings`."""
        bidder = copy.copy(self)
        bidder.settings = settings
        return bidder

    def standing_alone(self, ads: int | None, rng: np.random.Generator) -> "Bidder":
        """A copy with what it needs to be called outside a game."""
        bidder = copy.copy(self)
        vars(bidder).update(_ads=ads or self._ads, _rng=rng)
        return bidder


class Shading(Bidder):
    """Bids `factor` times its values; 1 is the truth."""

    def __init__(self, factor: float = 0.8) -> None:
        self.factor = self.most_multiplier = checks.number("the shading factor", factor)

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        return np.asarray(np.minimum(observations[:, :ads] * self.factor, 1))


class Truthful(Shading):
    """Bids its values."""

    def __init__(self) -> None:
        super().__init__(1.0)


class RandomBids(Bidder):
    """Bids uniformly at random."""

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        return rng.random((len(observations), ads))


class _Simulated(Bidder):
    """Stands for a baseline that is found by simulating the environment. `envs.baselines` does that."""

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        raise InputError(
            "the bidders constant and hindsight are found by simulating an environment, so they can be no rivals and "
            "cannot be called; pass them to evaluate_bidder"
        )


class BestConstant(_Simulated):
    """Bids the one multiple of its values that is best for its budget, whatever the traffic turns out to be."""


class Hindsight(_Simulated):
    """A reference that no bidder can play: the best schedule of multiples found for a campaign that is known whole."""


class NoRegret(Bidder):
    """Exp3 over `grid` shading factors from 0 to 1, with a step that adapts to the rewards' scale."""

    def __init__(self, grid: int = 11) -> None:
        self.factors = np.linspace(0, 1, checks.integer("grid", grid, 2))
        self._totals = np.zeros(len(self.factors))
        self._squares = self._mean = 0.0
        self.plays = 0

    @property
    def probabilities(self) -> Floats:
        """The chance that it plays each of `factors` next."""
        arms = len(self.factors)
        step = math.sqrt(2 * math.log(arms) / self._squares) if self._squares else 0.0
        weights = np.exp(step * (self._totals - self._totals.max()))
        floor = min(1.0, math.sqrt(arms * math.log(arms) / (self.plays + 1)))
        return np.asarray((1 - floor) * weights / weights.sum() + floor / arms)

    @property
    def has_learned(self) -> bool:
        return self.plays > 0

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        factors = rng.choice(self.factors, size=(len(observations), 1), p=self.probabilities)
        return np.asarray(observations[:, :ads] * factors)

    def learn(self, observation: ArrayLike, action: ArrayLike, reward: ArrayLike) -> None:
        actions = np.atleast_2d(checks.floats("action", action))
        values = np.atleast_2d(checks.floats("observation", observation))[:, : actions.shape[1]].sum(axis=1)
        telling = values > 0  # With nothing of value, every factor bids the same.
        if not telling.any():
            return
        rewards = np.atleast_1d(checks.floats("reward", reward))[telling]
        last = len(self.factors) - 1
        arms = np.clip(np.rint(last * actions.sum(axis=1)[telling] / values[telling]), 0, last).astype(int)
        if not self.plays:  # Against a baseline of 0, the first rewards' level would swamp all later differences.
            self._mean = float(rewards.mean())
        chances, advantages = self.probabilities[arms], rewards - self._mean
        np.add.at(self._totals, arms, advantages / chances)
        self._squares += float(np.sum(advantages**2 / chances))
        self.plays += len(rewards)
        self._mean += float(advantages.sum()) / self.plays

    def restarted(self) -> Bidder:
        return copy.deepcopy(self)

    def to_dict(self) -> dict[str, Any]:
        """What it has learned, as plain data."""
        return {"totals": self._totals.tolist(), "squares": self._squares, "mean": self._mean, "plays": self.plays}

    def restore(self, learned: Mapping[str, Any]) -> None:
        self._totals[:] = learned["totals"]
        self._squares, self._mean, self.plays = float(learned["squares"]), float(learned["mean"]), int(learned["plays"])
