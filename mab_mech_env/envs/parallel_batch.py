"""The game in which every advertiser acts, batched."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Space

from .._base import checks
from .._base.arrays import Bools, Floats
from .._base.errors import InputError
from .._base.limits import checked_environments
from .._base.streams import generator
from . import frames
from .config import Config
from .games import make_game
from .reset_options import chosen_in
from .single import METADATA
from .steps import Step


class Everyone:
    """What the PettingZoo environment and its batch share: agents `advertiser_0`, `advertiser_1`, …"""

    def __init__(self, config: Config, batch: int) -> None:
        self._game = make_game(config, batch)
        self._players = {f"advertiser_{player}": player for player in config.scenario.players}
        spaces = {agent: self._game.spaces(player) for agent, player in self._players.items()}
        self.observation_spaces = {agent: both[0] for agent, both in spaces.items()}
        self.action_spaces = {agent: both[1] for agent, both in spaces.items()}
        self.observation_fields = {agent: self._game.observation_fields(one) for agent, one in self._players.items()}
        lows = np.concatenate([space.low for space in self.observation_spaces.values()])
        self.state_space = Box(lows, np.ones_like(lows), dtype=np.float32)
        self.possible_agents = list(self._players)
        self.agents: list[str] = []
        self.metadata = METADATA | {"name": "mab_mech_env_v0"}
        self.render_mode = config.render_mode

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def close(self) -> None:
        """There is nothing to release."""

    def _states(self) -> Floats:
        """(batch, size) every agent's observation in turn, whether or not it has finished."""
        return np.hstack([self._game.observe(player) for player in self._players.values()])

    def _begin(self, seed: int | None, options: Any) -> None:
        game = self._game
        chosen = chosen_in(options, game.config, game.batch)
        game.begin(generator(seed) if seed is not None or not game.rng else game.rng, None, *chosen)
        self.agents = list(self._players)

    def _play(self, actions: Any, agents: Sequence[str], batch_shape: tuple[int, ...]) -> dict[str, Step]:
        """Check the actions of those agents before anything changes, then run one auction. Others' are ignored."""
        game = self._game
        if not agents:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        if not isinstance(actions, Mapping):
            raise checks.refuse("actions", actions, "a dict by agent")
        for agent in actions:
            if agent not in self._players:
                names = ", ".join(agents)
                raise InputError(f"there is an action for agent {agent!r}, which does not exist; agents: {names}")
        if missing := [agent for agent in agents if agent not in actions]:
            raise InputError(f"an action is missing for {', '.join(missing)}")
        acting = set(agents)
        bids = [
            game.decode(player, actions[agent], batch_shape, f"the action of {agent}")
            if agent in acting
            else np.zeros(game.sizes[player])
            for agent, player in self._players.items()
        ]
        return {agent: result for agent, result in zip(self._players, game.play(bids), strict=True) if agent in acting}


class ParallelBatch(Everyone):
    """`parallel_env` with a leading batch axis on everything, and same-step autoreset. The spaces are one game's.

    An agent whose budget is spent sits out, with its actions ignored and no reward, until all in its game finish.
    `info["active"]` marks the games that it played in this step, and `info["final_obs"]` is its view before any reset.
    """

    def __init__(self, config: Config, num_envs: int) -> None:
        self.num_envs = checked_environments("num_envs", num_envs, config.spec.n_items)
        super().__init__(config, self.num_envs)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], dict[str, dict[str, Any]]]:
        self._begin(seed, options)
        return self._observations(), {agent: self._game.blank(player).info() for agent, player in self._players.items()}

    def step(
        self, actions: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, Floats], dict[str, Bools], dict[str, Bools], dict[str, dict[str, Any]]]:
        game = self._game
        idle = game.finished.copy()
        results = self._play(actions, [] if game.rng is None else list(self._players), (self.num_envs,))
        infos = {}
        for agent, player in self._players.items():
            for part in results[agent]:
                part[idle[:, player]] = 0
            infos[agent] = results[agent].info() | {"active": ~idle[:, player], "final_obs": game.observe(player)}
        if (over := game.over()).any():
            game.reset(None if over.all() else over)
        rewards = {agent: result.reward for agent, result in results.items()}
        terminations = {agent: result.finished for agent, result in results.items()}
        truncations = {agent: np.zeros(self.num_envs, dtype=bool) for agent in results}
        return self._observations(), rewards, terminations, truncations, infos

    def state(self) -> Floats:
        return self._states()

    def render(self) -> tuple[Any, ...] | None:
        return tuple(frames.render(self._game, row) for row in range(self.num_envs)) if self.render_mode else None

    def _observations(self) -> dict[str, Floats]:
        return {agent: self._game.observe(player) for agent, player in self._players.items()}
