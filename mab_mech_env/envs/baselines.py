"""The two baselines that are found by simulating the environment: the best constant, and the hindsight reference."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.accounts import AccountBidder, Accounts
from ..core.actions import LEAST_MULTIPLIER, MOST_MULTIPLIER
from ..core.bidders import BestConstant, Bidder, Shading
from .config import Config, Reward
from .games import started

Score = Callable[[Floats], Floats]  # From (searches, ...) logs of multipliers to (searches,) returns.

_FIRST_LOGS = np.log([0.01, 0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 1, 1.6, 3])
_STEPS = 0.25 * 0.5 ** np.arange(5)  # In logs. The last finds a multiplier to within 1%.
_BUDGETS = 5  # At which the best constant is sought, from the least to the most. Between them it is interpolated.
_CONSTANT_RUNS = 32  # About how many multipliers that search tries.
_AMPLE = 1e300  # A budget that never ends.

# A schedule's log is a sum of half cosine waves over the campaign. The first of them is its level.
_WAVES = 4
_WAVE_STEPS = np.geomspace(0.15, 0.02, 24)

HINDSIGHT_RUNS = len(_FIRST_LOGS) + 2 * len(_STEPS) + 2 * len(_WAVE_STEPS)
"""How often the reference rehearses each episode."""


class _ByWealth(AccountBidder):
    name = "constant"

    def __init__(self, wealths: Floats, logs: Floats) -> None:
        self._wealths, self._logs = wealths, logs

    def multipliers(self, accounts: Accounts) -> Floats:
        assert accounts.wealth is not None
        return np.asarray(np.exp(np.interp(np.log(accounts.wealth), np.log(self._wealths), self._logs)))


class _Schedules(AccountBidder):
    """`logs` are (episodes, auctions)."""

    name = "hindsight"

    def __init__(self, logs: Floats) -> None:
        self._logs = logs

    def multipliers(self, accounts: Accounts) -> Floats:
        auctions = self._logs.shape[1]
        coming = np.minimum(np.rint((1 - accounts.time) * auctions).astype(int), auctions - 1)
        return np.exp(np.take_along_axis(self._logs, coming, axis=1))


def fitted(bidder: Bidder, config: Config) -> Bidder:
    """`constant` becomes the best multiplier for each budget, on fixed episodes of its own. Others stay the same."""
    if not isinstance(bidder, BestConstant):
        return bidder
    terms = config.scenario.campaign
    (agent,) = config.scenario.players
    cost = (config.spec.cost.draw + config.spec.cost.paired_run) * (terms.auctions if terms else 1)
    episodes = budgets.BEST_CONSTANT.episodes(_CONSTANT_RUNS * cost)
    amounts = np.array([_AMPLE])
    ample = np.full((episodes, config.spec.n_agents), np.nan)
    if terms and np.isfinite(terms.budgets[agent]):
        amounts = np.unique(
            terms.budgets[agent] * np.geomspace(terms.least_budgets[agent] / terms.budgets[agent], 1, _BUDGETS)
        )
        ample[:, agent] = _AMPLE

    @functools.cache
    def returns_at(log: float) -> Floats:
        """For each budget. A constant bids the same until its money ends, so one run without an end serves them all."""
        rewards, payments = _played(config, np.full((episodes, 1), log), seed=0, luck=1, chosen_budgets=ample)
        overspend = bool(terms and terms.overspend)
        return np.array([np.sum(rewards * _paid_shares(payments, one, overspend)) / episodes for one in amounts])

    def score(logs: Floats) -> Floats:
        return np.array([returns_at(round(log, 9))[budget] for budget, log in enumerate(logs)])

    logs, _ = _best_levels(score, len(amounts))
    if terms and len(amounts) > 1:
        return _ByWealth(amounts / terms.reaches[agent], logs)
    return Shading(float(np.exp(logs[0])))


def _paid_shares(payments: Floats, budget: float, overspend: bool) -> Floats:
    """The share of each of the (auctions, episodes) that a bidder with that budget would have kept."""
    left = budget - (payments.cumsum(axis=0) - payments)
    takes_part = np.logical_and.accumulate(left > 0)
    is_cut = takes_part & (payments > left) & (not overspend)
    return np.asarray(np.divide(left, payments, out=takes_part.astype(float), where=is_cut))


def in_hindsight(config: Config, episodes: int, seed: int, rng: np.random.Generator) -> Bidder:
    """The best schedule that is found for each of the campaigns that a game on that seed begins.

    It is rehearsed with their traffic, values and budgets, but with other luck in the clicks than they will have.
    """
    terms = config.scenario.campaign
    assert terms is not None
    waves = np.cos(np.pi * np.outer(np.arange(_WAVES), (np.arange(terms.auctions) + 0.5) / terms.auctions))
    luck = int(rng.integers(2**63))

    def score(weights: Floats) -> Floats:
        rewards, _ = _played(config, weights @ waves[: weights.shape[1]], seed, luck)
        return np.asarray(rewards.sum(axis=0))

    weights: Floats = np.zeros((episodes, _WAVES))
    weights[:, 0], best = _best_levels(lambda logs: score(logs[:, None]), episodes)
    for number, step in enumerate(_WAVE_STEPS, start=1):
        weights, best = _better_beside(score, weights, best, step * np.eye(_WAVES)[number % _WAVES])
    return _Schedules(weights @ waves)


def _best_levels(score: Score, searches: int) -> tuple[Floats, Floats]:
    """(searches,) logs of the best multipliers, and their scores. The searches advance side by side."""
    scores = np.array([score(np.full(searches, log)) for log in _FIRST_LOGS])
    logs, best = _FIRST_LOGS[scores.argmax(axis=0)], scores.max(axis=0)
    for step in _STEPS:
        logs, best = _better_beside(score, logs, best, step)
    return logs, best


def _better_beside(score: Score, points: Floats, scores: Floats, step: Floats | float) -> tuple[Floats, Floats]:
    """Each search takes the step forwards or backwards, if that beats its score."""
    candidates = np.array([points, points + step, points - step])
    found = np.array([scores, score(candidates[1]), score(candidates[2])])
    return candidates[found.argmax(axis=0), np.arange(len(points))], found.max(axis=0)


def _played(config: Config, logs: Floats, seed: int, luck: int, chosen_budgets: Floats | None = None) -> Floats:
    """(2, auctions, episodes) rewards and payments, under (episodes, auctions or 1) logs of multipliers.

    `seed` begins the episodes, and `luck` decides their auctions.
    """
    scenario = config.scenario
    (agent,) = scenario.players
    is_limited = scenario.campaign and scenario.campaign.limits(scenario.players)
    config = replace(config, reward=Reward("realized" if is_limited else "smoothed", scale=1.0), render_mode=None)
    game = started(config, len(logs), np.random.default_rng(seed), chosen_budgets)
    game.take_luck_from(np.random.default_rng(luck))
    multipliers = np.exp(logs).clip(LEAST_MULTIPLIER, MOST_MULTIPLIER)
    history: list[Floats] = []
    while (running := ~game.over()).any():
        bids = game.own_values(agent) * multipliers[:, [min(len(history), logs.shape[1] - 1)]]
        (step,) = game.play([np.minimum(bids, config.spec.max_bid)], paired=True)
        history.append(running * np.array([step.reward, step.payment]))
    return np.stack(history, axis=1)
