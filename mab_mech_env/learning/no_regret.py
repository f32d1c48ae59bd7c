"""Training the ready bidder `no-regret`, which needs no PyTorch."""

from dataclasses import replace

import numpy as np

from ..core.bidders import NoRegret
from ..envs.config import Config
from ..envs.games import started

STEPS = 425_984  # The default, which is as long as PPO's.
_MOST_ENVIRONMENTS = 1024
_LEAST_UPDATES = 256  # A short run gets fewer environments, so that it still makes this many updates.


class NoRegretLearner:
    """A learner that keeps one shading factor for a whole episode, and learns from that episode's return."""

    def __init__(self, config: Config, steps: int, rng: np.random.Generator) -> None:
        self.model = NoRegret()
        self.steps = 0
        self._total_steps = steps
        self._rng = rng
        (self._agent,) = config.scenario.players
        length = config.scenario.campaign.auctions if config.scenario.campaign else 1
        batch = int(np.clip(steps // (_LEAST_UPDATES * length), 1, _MOST_ENVIRONMENTS))
        self._game = started(replace(config, symmetric=False), batch, rng)

    @property
    def progress(self) -> float:
        return min(1.0, self.steps / self._total_steps) if self._total_steps else 1.0

    def advance(self) -> None:
        game = self._game
        values = game.own_values(self._agent).copy()
        bids = self.model.act(values, values.shape[1], self._rng)
        returns = np.zeros(game.batch)
        while (running := ~game.over()).any():
            returns += running * game.play([bids])[0].reward
            self.steps += int(running.sum())
        self.model.learn(values, bids, returns)
        game.reset()
