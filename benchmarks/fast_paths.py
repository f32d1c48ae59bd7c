"""What each second way of doing something is worth: a job's time without it ÷ with it. It must be at least 1.5.

python benchmarks/fast_paths.py
"""

import contextlib
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from speed import BATCH, ID, Work, time_ratio

import mab_mech_env as mme
from mab_mech_env._base import prefetch
from mab_mech_env.ads import clicks
from mab_mech_env.ads.drivers import blocks, choice
from mab_mech_env.ads.exact import score_sums, sums
from mab_mech_env.ads.exact.independent import Contest, Entrant, Rival
from mab_mech_env.ads.exact.weight_laws import Atoms

WORTH = 1.5


def single_steps() -> Work:
    env = gym.make(ID)
    action, _ = env.reset(seed=0)
    return lambda: [(env.reset(), env.step(action)) for _ in range(200)]


class Smoothed(mme.ScoreRule):
    """It explores uniformly, as a user's rule does by default. So its weights are not independent."""

    def weights(self, clicks, impressions, setting):
        return (clicks + 1) / (impressions + 2)


def wins_outcome_by_outcome(bids, weights, reserve, owners, delta, limit):
    """`win_chances` by the sum for independent weights, which takes one outcome of the exploration at a time."""
    kept, resampled = np.zeros((2, *weights.shape))
    groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
    for row, outcome in enumerate(weights):
        entrants = [Entrant(Atoms(ads, outcome[ads], np.ones(len(ads))), bids[None], reserve, delta) for ads in groups]
        rivals = [Rival(entrant, delta) for entrant in entrants]
        for at, ads in enumerate(groups):
            kept[row, ads], resampled[row, ads] = Contest(rivals[:at] + rivals[at + 1 :], delta).wins(entrants[at])
    return kept, resampled


def not_exact(*arguments: object) -> None:
    raise mme.NotExactError


# Each has what makes its job, and the patch that switches it off.
PATHS: dict[str, tuple[Callable[[], Work], Callable[[], contextlib.AbstractContextManager]]] = {
    "tables for small multinomials, in `simulate`": (
        lambda: partial(mme.simulate, "all", "demo", episodes=100_000),
        partial(patch.object, clicks, "_LEAST_TABLED_BATCH", np.inf),
    ),
    "noise drawn ahead, in a single environment": (single_steps, partial(patch.object, prefetch, "_MOST_CELLS", 1)),
    "the one-slot kernel, in `simulate` of `ucb1`": (
        lambda: partial(mme.simulate, "ucb1", "demo", episodes=BATCH),
        partial(patch.object, choice, "IndexDriver", partial(blocks.IndexBlockDriver, priced=False)),
    ),
    "win chances from independent weights, in an audit of `greedy`": (
        lambda: partial(mme.audit, "greedy", "demo"),
        partial(patch.object, score_sums, "weight_laws", not_exact),
    ),
    "win chances for all outcomes at once, in `expected` of a user's score rule": (
        lambda: partial(mme.expected, Smoothed(explore=4), "demo"),
        partial(patch.object, sums, "win_chances", wins_outcome_by_outcome),
    ),
}


def worth(make_job: Callable[[], Work], switched_off: Callable[[], contextlib.AbstractContextManager]) -> float:
    with switched_off():
        slow_job = make_job()

    def without() -> None:
        with switched_off():
            slow_job()

    return time_ratio(without, make_job(), rounds=7)


def main() -> int:
    print("| fast path and job | time without it ÷ with it |\n|---|---|")
    ratios = []
    for title, path in PATHS.items():
        ratios.append(worth(*path))
        print(f"| {title} | {ratios[-1]:.1f}{'' if ratios[-1] >= WORTH else ', missed'} |", flush=True)
    return int(min(ratios) < WORTH)


if __name__ == "__main__":
    raise SystemExit(main())
