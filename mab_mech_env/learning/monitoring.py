"""Quick estimates of a bidder in training. They have no interval, and no verdict rests on them."""

from typing import Any, NamedTuple

import numpy as np

from ..core import budgets
from ..envs.config import Config
from ..factories.policies.making import as_bidder
from .evaluation import PolicyEvaluation


class Checkpoint(NamedTuple):
    steps: int
    gain: float
    bid_error: float


def checkpoint(model: Any, steps: int, config: Config, seed: int, episodes: int | None = None) -> Checkpoint:
    """The same seed gives the same auctions at each checkpoint, so the curve shows learning rather than luck."""
    evaluation = PolicyEvaluation(as_bidder(model), config, np.random.default_rng(seed))
    left = episodes = episodes or budgets.CHECKPOINT.episodes(evaluation.source().cost)
    total = 0.0
    while left:
        gains = evaluation.gains(left)
        total, left = total + float(gains.sum()), left - len(gains)
    return Checkpoint(int(steps), total / episodes, evaluation.bid_error)
