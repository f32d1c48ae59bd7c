"""From truthful bids to where they settle: large steps until revenue stops moving, then ever smaller ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from ..core.bid_functions import BidFunctions
from .game import Game
from .gradient_play import GradientPlay

# These were tuned on the known equilibria and the markets of `benchmarks/equilibria.py`.
_LEAST_TRAVEL, _MOST_TRAVEL = 60, 200  # Large steps, which go on until revenue stops moving.
_COOLING = 70  # Steps that shrink to the last size.
_FIRST_AVERAGE, _LAST_AVERAGE = 40, 130  # Small steps, before and after choosing who stays at the truth.
_AFTER_TRAVEL = _COOLING + _FIRST_AVERAGE + _LAST_AVERAGE
_FIRST_SIZE, _MOST_LAST_SIZE = 0.02, 0.003  # A step's size is a share of the value.
_FIRST_NOISE, _MOST_LAST_NOISE = 0.08, 0.045
_NOISE_OF_ONE_PAIR = 0.2  # The last noise is this over the fourth root of a step's pairs, since noise also biases.
_SIZE_OVER_NOISE = 0.1  # Larger steps jitter, and in an all-pay auction jitter lifts every bid.
_LEAST_PAIRS = 4
_FEW_KNOTS, _MANY_KNOTS, _PAIRS_FOR_MANY_KNOTS = 11, 21, 10_000

STEPS_PER_POINT = 10  # The path of revenue has a point after every so many steps.
_WINDOW = 3  # Revenue has stopped if the means of the last two windows of this many points are close.
_STILL = 0.01  # Two such means are close within this share of the largest revenue so far.

_BATCHES = 2 * (_MOST_TRAVEL / 2 + _AFTER_TRAVEL) + (_MOST_TRAVEL + _AFTER_TRAVEL) / STEPS_PER_POINT
_CHOOSING_SHARE = 0.18  # This share of the episodes compares each agent's bids with the truth.
_MOST_CHOOSING = 200_000  # That comparison needs no more auctions than this.
# Going only part of the way keeps much of a small gain, and little of what jitter loses.
_PART_WAY = 0.3
_CLEAR_ERRORS = 3  # A gain of this many standard errors is no luck.
_TRACE = 0.1  # A gain below this share of the regret that is allowed tells too little of where bids belong.


class Settled(NamedTuple):
    """`revenues` has a point for the truth, and one after every few steps, all on one sample of auctions."""

    functions: BidFunctions
    revenues: Floats
    has_stopped: bool


def settle(
    game: Game, episodes: int, max_regret: float, rng: np.random.Generator, progress: Callable[[float], None]
) -> Settled:
    """Spend at most that many episodes. With too few to play at all, everyone stays at the truth."""
    pairs = int((1 - _CHOOSING_SHARE) * episodes / _BATCHES)
    truth = game.truth(_MANY_KNOTS if pairs >= _PAIRS_FOR_MANY_KNOTS else _FEW_KNOTS, rng)
    if pairs < _LEAST_PAIRS:
        return Settled(truth, np.empty(0), has_stopped=False)

    run = _Run(game, truth, pairs, rng, progress)
    while run.steps < _LEAST_TRAVEL or (run.steps < _MOST_TRAVEL and not run.has_stopped()):
        run.step(pairs // 2, _FIRST_SIZE, _FIRST_NOISE)

    last_noise = min(_MOST_LAST_NOISE, _NOISE_OF_ONE_PAIR / pairs**0.25)
    last_size = min(_MOST_LAST_SIZE, _SIZE_OVER_NOISE * last_noise)
    sizes = np.geomspace(_FIRST_SIZE, last_size, _COOLING)
    for size, noise in zip(sizes, np.geomspace(_FIRST_NOISE, last_noise, _COOLING), strict=True):
        run.step(pairs, size, noise)

    rough = run.average(_FIRST_AVERAGE, pairs, last_size, last_noise)

    auctions = min(_MOST_CHOOSING, int(_CHOOSING_SHARE * episodes / (2 * game.spec.n_agents + 1)))
    lies = _gains_clearly(game, rough, max(2, auctions), _TRACE * max_regret, rng)
    run.play.keep_truthful(~lies)
    if not lies.any():
        return Settled(truth, np.array(run.revenues), has_stopped=True)
    fine = run.average(_LAST_AVERAGE, pairs, last_size, last_noise)
    return Settled(fine, np.array(run.revenues), run.has_stopped())


class _Run:
    """Gradient play with a record of revenue."""

    def __init__(
        self,
        game: Game,
        truth: BidFunctions,
        auctions: int,
        rng: np.random.Generator,
        progress: Callable[[float], None],
    ) -> None:
        self._game = game
        self.play = GradientPlay(game, truth, rng)
        self._auctions = auctions
        self._sample_seed = int(rng.integers(2**63))
        self._progress = progress
        self.steps = 0
        self.revenues = [self._revenue()]

    def step(self, pairs: int, size: float, noise: float) -> None:
        self.play.step(pairs, size, noise)
        self.steps += 1
        if self.steps % STEPS_PER_POINT == 0:
            self.revenues.append(self._revenue())
            self._progress(self.steps / (_MOST_TRAVEL + _AFTER_TRAVEL))

    def average(self, steps: int, pairs: int, size: float, noise: float) -> BidFunctions:
        """The mean of the bid functions over that many small steps, in which most of their jitter cancels."""
        visited = []
        for _ in range(steps):
            self.step(pairs, size, noise)
            visited.append(self.play.functions)
        by_value = np.mean([one.by_value for one in visited], axis=0)
        by_lead = np.mean([one.by_lead for one in visited], axis=0)
        return replace(visited[0], by_value=by_value, by_lead=by_lead)

    def has_stopped(self) -> bool:
        before, latest = np.reshape(self.revenues[-2 * _WINDOW :], (2, _WINDOW)).mean(axis=1)
        return bool(abs(latest - before) <= _STILL * np.abs(self.revenues).max())

    def _revenue(self) -> float:
        sample = self._game.draws(self._auctions, np.random.default_rng(self._sample_seed))
        parts = [self._game.totals(self.play.functions.bids(draws.values), draws)[1] for draws in sample]
        return float(np.concatenate(parts).mean())


def _gains_clearly(
    game: Game, functions: BidFunctions, auctions: int, least_share: float, rng: np.random.Generator
) -> Bools:
    """(agents,) whether each one gains by going from the truth towards its bids, against the others' bids.

    Noise moves bids even where nothing is to be gained. So a gain must be beyond luck, and above `least_share` of the
    agent's click value.
    """
    parts = []
    total_values = np.zeros(game.spec.n_agents)
    for draws in game.draws(auctions, rng):
        bids = functions.bids(draws.values)
        gains = np.empty((game.spec.n_agents, 2, len(bids)))
        whole_way = game.utilities(bids, draws)
        click_values, _ = game.play(bids, draws)
        total_values += click_values.sum(axis=0)
        for agent in range(game.spec.n_agents):
            is_own = game.spec.owners == agent
            own_truth = np.where(is_own, draws.values, bids)
            truthful = game.utility(own_truth, draws, agent)
            part_way = game.utility(bids + (1 - _PART_WAY) * (own_truth - bids), draws, agent)
            gains[agent] = whole_way[:, agent] - truthful, part_way - truthful
        parts.append(gains)
    gains = np.concatenate(parts, axis=2)
    errors = gains.std(axis=2, ddof=1) / np.sqrt(auctions)
    least_gains = np.maximum(_CLEAR_ERRORS * errors, least_share * total_values[:, None] / auctions)
    return np.asarray((gains.mean(axis=2) > least_gains).any(axis=1))
