"""The Stable-Baselines3 adapter. Importing this module loads PyTorch."""

import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from .._base.arrays import Array, Floats
from .._base.limits import checked_environments
from . import frames
from .config import Config
from .games import make_game
from .reset_options import Chosen, chosen_in
from .seat import Seat
from .single import METADATA, blank_info, warn_if_fixed


class BatchVecEnv(Seat, VecEnv):
    """The batched game as a `VecEnv`. Its environments share one generator and all attributes."""

    def __init__(self, config: Config, n_envs: int) -> None:
        self._seat(make_game(config, checked_environments("n_envs", n_envs, config.spec.n_items)))
        self.render_mode = config.render_mode
        super().__init__(self._game.batch, *self._game.spaces(self._player))
        self.metadata = dict(METADATA)

    def reset(self) -> Floats:
        game, chosen = self._game, Chosen()
        if any(self._options):
            values, budgets = zip(*(chosen_in(options, self.game_config, 1) for options in self._options), strict=True)
            chosen = Chosen(_stacked(values, game.spec.n_items), _stacked(budgets, game.spec.n_agents))
        rng = np.random.default_rng(self._seeds[0]) if self._seeds[0] is not None or not game.rng else game.rng
        game.begin(rng, None, *chosen)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [blank_info(game, self._player) for _ in range(self.num_envs)]
        return game.observe(self._player)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Store a seed for the next reset. The base class would take a missing one from NumPy's global state."""
        return super().seed(int(np.random.default_rng().integers(2**32) if seed is None else seed))

    def step_async(self, actions: Array) -> None:
        if self._game.rng is None:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        self._bids = self._game.decode(self._player, actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        game = self._game
        (result,) = game.play([self._bids])
        scalars = (result.value.tolist(), result.payment.tolist(), result.resampled.tolist())
        infos = [
            {
                "clicks": clicks,
                "impressions": impressions,
                "value": value,
                "payment": payment,
                "resampled": resampled,
                "TimeLimit.truncated": False,
                "terminal_observation": observation,
            }
            for clicks, impressions, value, payment, resampled, observation in zip(
                result.clicks, result.impressions, *scalars, game.observe(self._player), strict=True
            )
        ]
        running = np.flatnonzero(~result.finished).tolist()
        for row in running:
            del infos[row]["terminal_observation"]
        if len(running) < self.num_envs:
            game.reset(result.finished if running else None)
        return game.observe(self._player), result.reward.astype(np.float32), result.finished, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_images(self) -> Sequence[Any]:
        return [frames.render(self._game, row) for row in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n".join(self.get_images())
        return super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        warn_if_fixed(attr_name)
        if len(set(self._get_indices(indices))) < self.num_envs:
            warnings.warn(f"{attr_name} is set for every environment, as they share their attributes", stacklevel=2)
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name != "render":
            raise AttributeError(f"the environments of this batch have no method {method_name!r} of their own")
        return [frames.render(self._game, row) for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _stacked(rows: Sequence[Floats | None], width: int) -> Floats:
    return np.vstack([np.full(width, np.nan) if row is None else row for row in rows])
