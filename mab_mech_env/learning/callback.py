"""An SB3 callback. Importing this module loads PyTorch."""

from typing import Unpack

from .._base import checks
from .._base.errors import InputError, require
from .._base.limits import EPISODE_LIMIT, checked_count
from ..envs.config import Config, make_config
from ..factories.keywords import CampaignKeywords, check_keywords, spelled_out
from ..factories.subjects import changed_keywords, with_payment
from .monitoring import Checkpoint, checkpoint

require("stable_baselines3", "train")

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402


class GainCallback(BaseCallback):
    """Logs `bidder/gain`, in money over truthful bidding, and `bidder/bid_error` while a model trains.

    Attributes:
        history: a (steps, gain, bid_error) record for each measurement.
    """

    @spelled_out(auctions=None)
    def __init__(
        self,
        *,
        every: int = 50_000,
        episodes: int | None = None,
        seed: int = 0,
        **env_keywords: Unpack[CampaignKeywords],
    ) -> None:
        """The keywords change the environment that the model trains in, for measuring only.

        One that is not given keeps its value from training. The defaults listed for them apply where the model trains
        in another package's environment.

        Args:
            every: the least steps between measurements. There is one more at the start and at the end.
                Default: 50,000.
            episodes: held-out episodes for each measurement; by default as many as take about a tenth of a second.
            seed: fixes the held-out episodes, which are the same at each measurement. Default: 0.
        """
        super().__init__()
        self.history: list[Checkpoint] = []
        self._every = checks.integer("every", every, 1)
        self._seed = checks.integer("seed", seed)
        self._episodes = None if episodes is None else checked_count("episodes", episodes, EPISODE_LIMIT)
        check_keywords(env_keywords)
        if "rule" in env_keywords and not env_keywords.get("rule_kwargs"):
            with_payment(env_keywords["rule"], "none")  # The rest can be checked only beside the training keywords.
        self._changes = env_keywords

    def _on_training_start(self) -> None:
        self._config = self._measuring_config()
        self._measure()

    def _on_rollout_start(self) -> None:
        """Only between rollouts has the policy learned from every step so far."""
        if self.model.num_timesteps >= self.history[-1].steps + self._every:
            self._measure()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._measure()
        self.logger.dump(self.model.num_timesteps)

    def _measuring_config(self) -> Config:
        if not self.training_env.has_attr("game_config"):
            if not self._changes:
                raise InputError("the model trains in another package's environment; give GainCallback the keywords")
            return make_config(self._changes)
        config: Config = self.training_env.get_attr("game_config", 0)[0]
        if not self._changes:
            return config
        # The reward is not measured, and might not fit the changes.
        kept = {name: one for name, one in config.keywords.items() if name != "reward"}
        return make_config(changed_keywords(kept, self._changes))

    def _measure(self) -> None:
        latest = checkpoint(self.model, self.model.num_timesteps, self._config, self._seed, self._episodes)
        self.history.append(latest)
        self.logger.record("bidder/gain", latest.gain)
        self.logger.record("bidder/bid_error", latest.bid_error)
