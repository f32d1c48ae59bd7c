"""The native Gymnasium vector adapter."""

from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._base import checks
from .._base.arrays import Bools, Floats
from .._base.limits import checked_environments
from ..factories.keywords import BidderKeywords, CampaignKeywords, spelled_out
from . import frames
from .config import Config, make_config
from .games import make_game
from .reset_options import chosen_in
from .seat import Seat
from .single import METADATA, PlainSpec, plain_seed
from .steps import Step


class BidderVectorEnv(Seat, PlainSpec, VectorEnv[Any, Any, Any]):
    """What `gym.make_vec("mab_mech_env/Bidder-v0", num_envs)` returns. One generator serves the whole batch."""

    @spelled_out()
    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: str | AutoresetMode = AutoresetMode.SAME_STEP,
        **keywords: Unpack[BidderKeywords],
    ) -> None:
        """`num_envs` environments, by default 1. `autoreset_mode` is one of Gymnasium's, by default the same step."""
        self._set_up(make_config(keywords, campaign=False), num_envs, autoreset_mode)

    def _set_up(self, config: Config, num_envs: int, autoreset_mode: str | AutoresetMode) -> None:
        self.num_envs = checked_environments("num_envs", num_envs, config.spec.n_items)
        self._seat(make_game(config, self.num_envs))
        self.autoreset_mode = _mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = config.render_mode
        self.single_observation_space, self.single_action_space = self._game.spaces(self._player)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        chosen = chosen_in(options, self._game.config, self.num_envs, also_known=["reset_mask"])
        game, rows = self._game, (options or {}).get("reset_mask")
        if rows is not None:
            rows = np.asarray(rows)
            if rows.shape != (self.num_envs,) or rows.dtype != bool:
                raise checks.refuse("reset_mask", rows, f"a boolean array of shape ({self.num_envs},)")
        if isinstance(seed, list | tuple | np.ndarray):
            seeds = [checks.integer("seed", one) for one in seed if one is not None]
            seed = int(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0]) if seeds else None
        super().reset(seed=plain_seed(seed))
        game.begin(self.np_random, rows, *chosen)
        return game.observe(self._player), _masked(game.blank(self._player), self._everyone() if rows is None else rows)

    def step(self, actions: Floats) -> tuple[Floats, Floats, Bools, Bools, dict[str, Any]]:
        game, player, mode = self._game, self._player, self.autoreset_mode
        waiting = game.finished[:, player].copy()
        any_waiting = waiting.any()
        if game.rng is None or (any_waiting and mode is not AutoresetMode.NEXT_STEP):
            raise gym.error.ResetNeeded("an episode is not under way: call reset(), with options={'reset_mask': ...}")
        bids = game.decode(player, actions, (self.num_envs,))
        result = game.blank(player) if waiting.all() else game.play([bids])[0]
        if any_waiting:
            for part in result:
                part[waiting] = 0
            game.reset(waiting)

        info = _masked(result, self._everyone())
        if mode is AutoresetMode.SAME_STEP and result.finished.any():
            final = np.fromiter(game.observe(player), dtype=object, count=self.num_envs)
            final[~result.finished] = None
            info |= {"final_obs": final, "_final_obs": result.finished.copy()}
            info |= {"final_info": _masked(result, result.finished, copy=True), "_final_info": result.finished.copy()}
            game.reset(None if result.finished.all() else result.finished)
        return game.observe(player), result.reward, result.finished, ~self._everyone(), info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(frames.render(self._game, row) for row in range(self.num_envs)) if self.render_mode else None

    def set_attr(self, name: str, values: Any) -> None:
        """Gymnasium's own vectorisers have this, to reach each environment."""
        raise AttributeError(f"cannot set {name}: a native batch has no separate environments, and fixed keywords")

    def _everyone(self) -> Bools:
        return np.ones(self.num_envs, dtype=bool)


class CampaignVectorEnv(BidderVectorEnv):
    """What `gym.make_vec("mab_mech_env/Campaign-v0", num_envs)` returns."""

    @spelled_out()
    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: str | AutoresetMode = AutoresetMode.SAME_STEP,
        **keywords: Unpack[CampaignKeywords],
    ) -> None:
        """`num_envs` environments, by default 1. `autoreset_mode` is one of Gymnasium's, by default the same step."""
        self._set_up(make_config(keywords, campaign=True), num_envs, autoreset_mode)


def _mode(mode: str | AutoresetMode) -> AutoresetMode:
    modes = {member.value: member for member in AutoresetMode}
    if isinstance(mode, str):
        spelled = mode.replace("-", "").replace("_", "").lower()
        mode = next((name for name in modes if name.lower() == spelled), mode)
    return mode if isinstance(mode, AutoresetMode) else modes[checks.choice("autoreset_mode", mode, modes)]


def _masked(result: Step, rows: Bools, *, copy: bool = False) -> dict[str, Any]:
    info = {}
    for key, values in result.info().items():
        info[key], info[f"_{key}"] = values.copy() if copy else values, rows.copy()
    return info
