"""The Gymnasium adapter: one game."""

import warnings
from dataclasses import replace
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from .._base.arrays import Array, Floats
from ..factories.keywords import DEFAULTS, BidderKeywords, CampaignKeywords, spelled_out
from ..factories.scenarios import tables_in
from ..factories.subjects import plain_keyword
from . import frames
from .config import RENDER_MODES, Config, make_config
from .game import Game
from .games import make_game
from .reset_options import chosen_in
from .seat import Seat
from .steps import Step

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 2}


def first_info(step: Step) -> dict[str, Any]:
    """The `info` of a batch of one."""
    return {
        "clicks": step.clicks[0],
        "impressions": step.impressions[0],
        "value": step.value.item(),
        "payment": step.payment.item(),
        "resampled": step.resampled.item(),
    }


def blank_info(game: Game, agent: int) -> dict[str, Any]:
    """The `info` of a reset. Minari needs the same keys as at a step."""
    clicks, impressions = (
        np.zeros(game.sizes[agent], game.amount_type),
        np.zeros(game.sizes[agent], game.spec.amount_type),
    )
    return {"clicks": clicks, "impressions": impressions, "value": 0.0, "payment": 0.0, "resampled": False}


def warn_if_fixed(name: str) -> None:
    if name in DEFAULTS:
        hint = f"pass options={{'{name}': ...}} to reset" if name in ("values", "budget") else "make a new environment"
        warnings.warn(f"setting {name} has no effect, as keywords are fixed when it is made; {hint}", stacklevel=3)


def plain_seed(seed: Any) -> Any:
    """Gymnasium refuses NumPy's integers."""
    return int(seed) if isinstance(seed, np.integer) else seed


class PlainSpec:
    """Holds an environment's `spec` with markets, paths and tables as plain data, so that `to_json` can write it."""

    _spec: EnvSpec | None = None
    _game: Game

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs=plain_keyword(spec.kwargs) | tables_in(self._game.scenario))


class BidderEnv(Seat, PlainSpec, gym.Env[Any, Any]):
    """`mab_mech_env/Bidder-v0`: one step is one whole auction."""

    metadata = METADATA

    @spelled_out()
    def __init__(self, **keywords: Unpack[BidderKeywords]) -> None:
        """What `gym.make("mab_mech_env/Bidder-v0", ...)` calls."""
        self._set_up(make_config(keywords, campaign=False))

    def _set_up(self, config: Config) -> None:
        self._seat(make_game(config, 1))
        self._running = False
        self.observation_space, self.action_space = self._game.spaces(self._player)
        self.render_mode = config.render_mode
        self.metadata = dict(METADATA)  # Gymnasium 1.2's vectorisers write their autoreset mode into it.

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        game, chosen = self._game, chosen_in(options, self.game_config, 1)
        if seed is not None:
            super().reset(seed=plain_seed(seed))
        game.begin(self.np_random, None, *chosen)
        self._running = True
        return game.observe(self._player)[0], blank_info(game, self._player)

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("no episode is under way: call reset() before step()")
        game = self._game
        (step,) = game.play([game.decode(self._player, action, ())])
        terminated = step.finished.item()
        self._running = not terminated
        return game.observe(self._player)[0], step.reward.item(), terminated, False, first_info(step)

    def action_of(self, bidder: Any) -> Any:
        """The action that a bidder, or a ready bidder by name, would take now. Ask it at every step of an episode."""
        return super().action_of(bidder)[0]

    def render(self) -> str | Array | None:
        return frames.render(self._game, 0)

    def set_wrapper_attr(self, name: str, value: Any, **keywords: Any) -> Any:
        """What Gymnasium's vectorisers call for `set_attr`."""
        warn_if_fixed(name)
        return super().set_wrapper_attr(name, value, **keywords)


class CampaignEnv(BidderEnv):
    """`mab_mech_env/Campaign-v0` and `Marketplace-v0`: auctions in a row, with optional budgets and `memory`."""

    @spelled_out()
    def __init__(self, **keywords: Unpack[CampaignKeywords]) -> None:
        """What `gym.make("mab_mech_env/Campaign-v0", ...)` calls."""
        self._set_up(make_config(keywords, campaign=True))
