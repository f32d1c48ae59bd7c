"""Quick estimates of a bidder in training. They have no interval, and no verdict rests on them."""

from typing import Any, NamedTuple

import numpy as np

from ..auditing.given_bidder import Trial
from ..envs.config import Config
from ..envs.policies import as_bidder

_TIME = 1e8  # In the rough nanoseconds of `Auction.cost`.


class Checkpoint(NamedTuple):
    steps: int
    gain: float
    bid_error: float


def checkpoint(model: Any, config: Config, seed: int, episodes: int | None = None) -> Checkpoint:
    """The same seed gives the same auctions at each checkpoint, so the curve shows learning rather than luck."""
    trial = Trial(as_bidder(model), config, np.random.default_rng(seed))
    left = episodes = episodes or int(np.clip(_TIME / trial.source().cost, 16, 32_768))
    total = 0.0
    while left:
        gains = trial.gains(left)
        total, left = total + float(gains.sum()), left - len(gains)
    return Checkpoint(int(model.num_timesteps), total / episodes, trial.bid_error)
