"""From truthful bids to where they settle: large steps until revenue stops moving, then ever smaller ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core.bid_functions import BidFunctions
from .game import Game
from .gradient_play import GradientPlay

# These were tuned on the known equilibria and the markets of `benchmarks/equilibria.py`.
_LEAST_TRAVEL, _MOST_TRAVEL, _COOLING, _AVERAGED = 80, 240, 120, 90  # Steps.
_FIRST_SIZE, _LAST_SIZE = 0.02, 0.003  # Of a step, as a share of the value.
_FIRST_NOISE = 0.08
_NOISE_OF_ONE_PAIR = 0.2  # The last noise is this over the fourth root of a step's pairs, since noise also biases.
_LEAST_PAIRS = 4

STEPS_PER_POINT = 10  # Of the path of revenue.
_WINDOW = 3  # Points. Revenue has stopped if the means of the last two windows are close.
_STILL = 0.01  # Of the largest revenue so far.

_BATCHES = 2 * (_MOST_TRAVEL / 2 + _COOLING + _AVERAGED) + (_MOST_TRAVEL + _COOLING + _AVERAGED) / STEPS_PER_POINT
_CHOOSING_SHARE = 0.12  # Of the episodes, to compare each agent's bids with the truth.
_MOST_CHOOSING = 200_000  # Auctions for that.
_CLEAR_ERRORS = 3  # A gain of this many standard errors is no luck.


class Settled(NamedTuple):
    """`revenues` has a point for the truth, and one after every few steps, all on one sample of auctions."""

    functions: BidFunctions
    revenues: Floats
    has_stopped: bool


def settle(game: Game, episodes: int, rng: np.random.Generator, progress: Callable[[float], None]) -> Settled:
    """Spend at most that many episodes. With too few to play at all, everyone stays at the truth."""
    truth = game.truth(rng)
    pairs = int((1 - _CHOOSING_SHARE) * episodes / _BATCHES)
    if pairs < _LEAST_PAIRS:
        return Settled(truth, np.empty(0), has_stopped=False)

    run = _Run(game, truth, pairs, rng, progress)
    while run.steps < _LEAST_TRAVEL or (run.steps < _MOST_TRAVEL and not run.has_stopped()):
        run.step(pairs // 2, _FIRST_SIZE, _FIRST_NOISE)

    last_noise = min(_FIRST_NOISE, _NOISE_OF_ONE_PAIR / pairs**0.25)
    sizes = np.geomspace(_FIRST_SIZE, _LAST_SIZE, _COOLING)
    for size, noise in zip(sizes, np.geomspace(_FIRST_NOISE, last_noise, _COOLING), strict=True):
        run.step(pairs, size, noise)

    by_value, by_lead = np.zeros(truth.by_value.shape), np.zeros(truth.by_lead.shape)
    for _ in range(_AVERAGED):
        latest = run.step(pairs, _LAST_SIZE, last_noise)
        by_value += latest.by_value / _AVERAGED
        by_lead += latest.by_lead / _AVERAGED
    learned = replace(truth, by_value=by_value, by_lead=by_lead)

    auctions = min(_MOST_CHOOSING, int(_CHOOSING_SHARE * episodes / (game.spec.n_agents + 1)))
    lies = _gains_clearly(game, learned, max(2, auctions), rng)[game.spec.owners, None]
    chosen = replace(truth, by_value=np.where(lies, by_value, 0), by_lead=np.where(lies, by_lead, 0))
    return Settled(chosen, np.array(run.revenues), run.has_stopped())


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
        self._play = GradientPlay(game, truth, rng)
        self._auctions = auctions
        self._sample_seed = int(rng.integers(2**63))
        self._progress = progress
        self.steps = 0
        self.revenues = [self._revenue()]

    def step(self, pairs: int, size: float, noise: float) -> BidFunctions:
        self._play.step(pairs, size, noise)
        self.steps += 1
        if self.steps % STEPS_PER_POINT == 0:
            self.revenues.append(self._revenue())
            self._progress(self.steps / (_MOST_TRAVEL + _COOLING + _AVERAGED))
        return self._play.functions

    def has_stopped(self) -> bool:
        before, latest = np.reshape(self.revenues[-2 * _WINDOW :], (2, _WINDOW)).mean(axis=1)
        return bool(abs(latest - before) <= _STILL * np.abs(self.revenues).max())

    def _revenue(self) -> float:
        sample = self._game.draws(self._auctions, np.random.default_rng(self._sample_seed))
        parts = [self._game.totals(self._play.functions.bids(draws.values), draws)[1] for draws in sample]
        return float(np.concatenate(parts).mean())


def _gains_clearly(game: Game, functions: BidFunctions, auctions: int, rng: np.random.Generator) -> Floats:
    """(agents,) whether each one's bids beat the truth, against the others' bids.

    Noise moves bids even where nothing is to be gained. An agent without a clear gain has no reason to leave the truth.
    """
    parts = []
    for draws in game.draws(auctions, rng):
        bids = functions.bids(draws.values)
        gains = game.utilities(bids, draws)
        for agent in range(game.spec.n_agents):
            gains[:, agent] -= game.utility(np.where(game.spec.owners == agent, draws.values, bids), draws, agent)
        parts.append(gains)
    gains = np.concatenate(parts)
    return np.asarray(gains.mean(axis=0) > _CLEAR_ERRORS * gains.std(axis=0, ddof=1) / np.sqrt(auctions))
