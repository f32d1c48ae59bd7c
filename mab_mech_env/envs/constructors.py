"""Constructors for the adapters that Gymnasium's registry does not serve."""

from typing import TYPE_CHECKING, Any

from .._base import checks
from .._base.errors import require
from .config import make_config
from .parallel_batch import ParallelBatch

if TYPE_CHECKING:
    from .parallel import AuctionParallelEnv
    from .sb3_vec_env import BatchVecEnv

_IS_CAMPAIGN = {"mab_mech_env/Bidder-v0": False, "mab_mech_env/Campaign-v0": True}


def make_sb3_env(id: str = "mab_mech_env/Bidder-v0", n_envs: int = 256, **keywords: Any) -> "BatchVecEnv":
    """The native batch as a Stable-Baselines3 `VecEnv`, with `symmetric=True` unless told otherwise.

    It takes the environment's keywords, and `seed` for the first reset.
    """
    require("stable_baselines3", "train")
    from .sb3_vec_env import BatchVecEnv

    campaign = _IS_CAMPAIGN[checks.choice("environment", str(id).removeprefix("mab_mech_env:"), _IS_CAMPAIGN)]
    seed = keywords.pop("seed", None)
    env = BatchVecEnv(make_config({"symmetric": True} | keywords, campaign=campaign), n_envs)
    if seed is not None:
        env.seed(checks.integer("seed", seed))
    return env


def parallel_env(*, keep_finished: bool = False, **keywords: Any) -> "AuctionParallelEnv":
    """A PettingZoo `ParallelEnv` with one agent per advertiser.

    It takes the environments' keywords, except `advertiser`, and those of rivals. With any of a campaign's
    it is one, and otherwise one auction. `budget` and `target_roas` may list a number or None for each advertiser.
    `keep_finished` keeps an agent whose budget is spent in `agents`, with no reward, until all have finished.
    """
    require("pettingzoo", "multi")
    from .parallel import AuctionParallelEnv

    return AuctionParallelEnv(make_config(keywords, everyone=True), checks.flag("keep_finished", keep_finished))


def parallel_vec_env(num_envs: int, **keywords: Any) -> ParallelBatch:
    """`parallel_env` for `num_envs` games at once, with same-step autoreset. It needs no extra."""
    return ParallelBatch(make_config(keywords, everyone=True), num_envs)
