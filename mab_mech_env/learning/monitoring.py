"""Quick estimates of a bidder in training. They have no interval, and no verdict rests on them."""

from typing import Any, NamedTuple

import numpy as np

from ..core import budgets
from ..envs.config import Config
from ..factories.policies.making import as_bidder
from .paired_play import PolicyEvaluation


class Checkpoint(NamedTuple):
    steps: int
    gain: float
    bid_error: float


def checkpoint(model: Any, steps: int, config: Config, seed: int, episodes: int | None = None) -> Checkpoint:
    """Estimate the model's gain. One seed gives one set of auctions, so a curve shows learning rather than luck."""
    evaluation = PolicyEvaluation(as_bidder(model, None, config.actions), config, np.random.default_rng(seed))
    episodes = episodes or budgets.CHECKPOINT.episodes(evaluation.cost)
    played = 0
    total_gain = 0.0
    while played < episodes:
        gains = evaluation.gains(episodes - played)
        total_gain += float(gains.sum())
        played += len(gains)
    return Checkpoint(int(steps), total_gain / episodes, evaluation.bid_error)
