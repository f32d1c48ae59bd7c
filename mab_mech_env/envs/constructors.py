"""Constructors for the adapters that Gymnasium's registry does not serve."""

from typing import TYPE_CHECKING, Unpack

from .._base import checks
from .._base.errors import require
from ..factories.keywords import CampaignKeywords, ParallelKeywords, spelled_out
from ..factories.subjects import changed_keywords
from .config import make_config, task_of
from .parallel_batch import ParallelBatch

if TYPE_CHECKING:
    from .parallel import AuctionParallelEnv
    from .sb3_vec_env import BatchVecEnv


@spelled_out(symmetric=True)
def make_sb3_env(
    id: str = "mab_mech_env/Bidder-v0",
    n_envs: int = 256,
    *,
    seed: int | None = None,
    **keywords: Unpack[CampaignKeywords],
) -> "BatchVecEnv":
    """The native batch as a Stable-Baselines3 `VecEnv`. A campaign's keywords are for Campaign-v0 and Marketplace-v0.

    Args:
        id: the environment's. Default: Bidder-v0.
        n_envs: how many run at once. Default: 256.
        seed: for the first reset. Default: none.
    """
    require("stable_baselines3", "train")
    from .sb3_vec_env import BatchVecEnv

    task = task_of(id)
    given = {"symmetric": True} | changed_keywords(task.keywords, keywords)
    env = BatchVecEnv(make_config(given, campaign=task.is_campaign), n_envs)
    if seed is not None:
        env.seed(checks.integer("seed", seed))
    return env


@spelled_out(auctions=None)
def parallel_env(*, keep_finished: bool = False, **keywords: Unpack[ParallelKeywords]) -> "AuctionParallelEnv":
    """A PettingZoo `ParallelEnv` with one agent per advertiser.

    With any of a campaign's keywords it is one, of 20 auctions unless given, and otherwise one auction. `values` is
    everyone's prior. `budget` and `target_roas` may list a number or None for each advertiser.

    Args:
        keep_finished: keeps an agent whose budget is spent in `agents`, with no reward, until all have finished.
            Default: False.
    """
    require("pettingzoo", "multi")
    from .parallel import AuctionParallelEnv

    return AuctionParallelEnv(make_config(keywords, everyone=True), checks.flag("keep_finished", keep_finished))


@spelled_out(auctions=None)
def parallel_vec_env(num_envs: int, **keywords: Unpack[ParallelKeywords]) -> ParallelBatch:
    """`parallel_env` for `num_envs` games at once, with same-step autoreset. It needs no extra.

    Args:
        num_envs: how many games run at once.
    """
    return ParallelBatch(make_config(keywords, everyone=True), num_envs)
