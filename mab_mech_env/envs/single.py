"""The Gymnasium face: one game."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from .._base.arrays import Array, Floats
from . import frames
from .config import RENDER_MODES, make_config
from .game import Game, Result
from .solo import Solo

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}


def first_info(result: Result) -> dict[str, Any]:
    """The `info` of a batch of one."""
    return {
        "clicks": result.clicks[0],
        "impressions": result.impressions[0],
        "value": result.value.item(),
        "payment": result.payment.item(),
        "resampled": result.resampled.item(),
    }


def blank_info(ads: int) -> dict[str, Any]:
    """The `info` of a reset. Minari needs the same keys as at a step."""
    clicks = np.zeros(ads, dtype=np.int64)
    return {"clicks": clicks, "impressions": clicks.copy(), "value": 0.0, "payment": 0.0, "resampled": False}


def plain_seed(seed: Any) -> Any:
    """Gymnasium refuses NumPy's integers."""
    return int(seed) if isinstance(seed, np.integer) else seed


class BidderEnv(gym.Env[Any, Any]):
    """`mab_mech_env/Bidder-v0`: one step is one whole auction. docs/bidder-env.md lists the keywords."""

    metadata = METADATA
    _campaign: ClassVar[bool] = False

    def __init__(self, **keywords: Any) -> None:
        config = self._config = make_config(keywords, campaign=self._campaign)
        self._game = Game(config, 1)
        (self._seat,) = config.seats
        self._shape = (self._game.sizes[self._seat],)
        self._running, self._solo = False, Solo.of(self._game)
        self.observation_space, self.action_space = self._game.spaces(self._seat)
        self.render_mode = config.render_mode
        self.metadata = dict(METADATA)  # Gymnasium 1.2's vectorisers write their autoreset mode into it.

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        game = self._game
        if seed is not None:
            super().reset(seed=plain_seed(seed))
        if game.rng is not self.np_random:
            game.seed(self.np_random)
        game.reset()
        game.last, self._running = None, True
        return game.observe(self._seat)[0], blank_info(self._shape[0])

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        game = self._game
        if self._solo:
            reward, info = self._solo.play(action)
            self._running = False
            return game.observe(self._seat)[0], reward, True, False, info
        (result,) = game.play([game.decode(self._seat, action, self._shape)])
        terminated = result.finished.item()
        self._running = not terminated
        return game.observe(self._seat)[0], result.reward.item(), terminated, False, first_info(result)

    def render(self) -> str | Array | None:
        return frames.render(self._game, 0)


class CampaignEnv(BidderEnv):
    """`mab_mech_env/Campaign-v0`: `auctions` auctions in a row, with an optional `budget`."""

    _campaign = True
