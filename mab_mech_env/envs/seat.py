"""What every environment for one advertiser has, whichever library it is for."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..core.bidders import Bidder
from ..factories.policies.making import as_bidder
from .baselines import fitted
from .game import Game


class Seat:
    """The one player's place in a game.

    Attributes:
        observation_fields: the slice of an observation that each named field takes.
        reward_scale: what money is multiplied by in a reward.
    """

    def _seat(self, game: Game) -> None:
        self._game = game
        self.game_config = game.config
        (self._player,) = game.scenario.players
        self.observation_fields = game.observation_fields(self._player)
        self.reward_scale = game.config.reward.scale
        self._advisers: list[tuple[Any, Bidder]] = []
        self._advisers_rng: np.random.Generator | None = None

    def action_of(self, bidder: Any) -> Any:
        """The actions that a bidder, or a ready bidder by name, would take now. Ask it at every step of an episode."""
        game = self._game
        if game.rng is None:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before action_of()")
        self._advisers_rng = self._advisers_rng or game.rng.spawn(1)[0]  # Asking must not change the episode's luck.
        return game.encode(self._player, game.ask(self._player, self._adviser(bidder), self._advisers_rng))

    def _adviser(self, given: Any) -> Bidder:
        """A policy gives the same bidder each time, since it may remember the episode so far."""
        for known, bidder in self._advisers:
            if known is given or (isinstance(given, str | float) and known == given):
                return bidder
        config = self.game_config
        bidder = fitted(as_bidder(given, config.symmetric, config.actions), config).restarted()
        self._advisers.append((given, bidder))
        return bidder
