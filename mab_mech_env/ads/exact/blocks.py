"""Exact means of a score rule on any slots and blocks, by following every count of clicks."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints, chunks
from ..._base.errors import NotExactError
from ..clicks import ClickRates, ClickSource
from ..drivers.base import from_sales
from ..drivers.blocks import ScoreBlockDriver
from ..enumeration import MAX_OUTCOME_CELLS, check_size
from ..outcome import Outcome, Sales
from ..payments.base import AnalysedPayment
from ..ranking import place

_TERMS_PER_CELL = 30  # What merging the states costs.
_TERMS_PER_STEP = 5000  # What NumPy's calls cost, however few the states.


class _States(NamedTuple):
    """Every way that the auction can have gone so far."""

    clicks: Array  # (states, ads)
    exposure: Array
    chances: Array  # (states,)


class BlockSum:
    """Raises `NotExactError` where it does not apply, or past `limit` terms."""

    def __init__(self, driver: ScoreBlockDriver, payment: AnalysedPayment, source: ClickSource, limit: float) -> None:
        self._driver = driver
        self._payment = payment
        self._source = source
        self._terms_left = limit
        self._setting = driver.setting
        self._delta, shrinks = payment.perturbation()
        if shrinks or not isinstance(source, ClickRates):
            raise NotExactError(
                f"on several slots or with updates, rule {driver.rule} has no exact sum under payment implicit or on "
                "a click table; use simulate"
            )
        self._spend(_TERMS_PER_STEP * self._setting.updates)
        self._explored = self._after_exploring()

    def means(self, bids: Floats) -> tuple[Floats, Floats, Floats]:
        """(ads,) clicks and impressions, and (advertisers,) payments. The payment may zero each advertiser's bids."""
        setting = self._setting
        agents = self._setting.n_advertisers
        self._spend(_TERMS_PER_STEP * 2.0 ** min(agents, 64) if self._delta else 0)
        clicks, impressions = np.zeros((2, setting.n_ads))
        payments = np.zeros(agents)
        for flags in itertools.product([False, True] if self._delta else [False], repeat=agents):
            zeroed = np.array(flags)
            outcome = self._mean_outcome(bids, zeroed)
            chance = np.where(zeroed, self._delta, 1 - self._delta).prod()
            clicks += chance * outcome.clicks[0]
            impressions += chance * outcome.impressions[0]
            payments += chance * self._payment.charge(outcome, setting)[0]
        return clicks, impressions, payments

    def _mean_outcome(self, bids: Floats, zeroed: Bools) -> Outcome:
        setting = self._setting
        states = self._explored
        modified = bids * (1 - zeroed[setting.owners])
        fractions = modified / setting.max_bid
        free_clicks, free_impressions = self._driver.exploration.mean_of_every_slot(self._source)
        totals = {"impressions": free_impressions, "clicks": free_clicks, "gsp": 0.0, "vcg": 0.0}
        for block in range(setting.updates):
            weights = self._driver.weigh(states.clicks, states.exposure, self._source, None)
            sold = self._driver.mean_block(np.broadcast_to(fractions, weights.shape), weights, self._source, block)
            for name, total in totals.items():
                amounts = getattr(sold, name)
                if amounts is not None:
                    totals[name] = total + np.tensordot(states.chances, amounts, 1)[None]
            if self._driver.learns and block + 1 < setting.updates:
                assert sold.placed is not None
                states = self._after(states, sold.placed, int(sold.impressions.max()))
        allocation = from_sales(Sales(free_clicks=free_clicks, **totals))  # type: ignore[arg-type]
        rebated = None
        if setting.holdout:
            rebated = setting.later_rounds * self._source.rates * self._along_rays(fractions, weights, states.chances)
        return Outcome(bids[None], modified[None], zeroed[None], *allocation, rebated)

    def _along_rays(self, bids: Floats, weights: Floats, chances: Floats) -> Floats:
        """(ads,) the mean exposure when each ad's owner scales its bids by a uniform t. It is a step function of t."""
        setting = self._setting
        means = np.zeros(len(bids))
        reserve = self._driver.rule.reserve / setting.max_bid
        slots = setting.n_slots
        for agent in range(setting.n_advertisers):
            own = setting.owners == agent
            steps = int(own.sum()) * (slots + 1) + 1
            self._spend(weights.size * steps * slots)
            for rows in chunks(len(weights), steps * len(bids)):
                scores = bids * weights[rows]
                best_rivals = np.sort(scores * (~own & (bids >= reserve)), axis=1)[:, -slots:]
                with np.errstate(divide="ignore", invalid="ignore"):
                    overtaking = (best_rivals[:, :, None] / scores[:, None, own]).reshape(len(scores), -1)
                    entering = np.tile(reserve / bids[own], (len(scores), 1))
                edges = np.sort(np.fmin(np.hstack([overtaking, entering]), 1), axis=1)
                widths = np.diff(edges, axis=1, prepend=0, append=1)
                middles = (np.cumsum(widths, axis=1) - widths / 2).reshape(-1, 1)
                places = place(bids * np.where(own, middles, 1), np.repeat(weights[rows], steps, 0), reserve, slots)
                means[own] += (chances[rows, None] * widths).ravel() @ (places[:, own] @ setting.positions)
        return means

    def _after_exploring(self) -> _States:
        setting = self._setting
        ads = self._setting.n_ads
        states = _States(np.zeros((1, ads), dtype=np.int64), np.zeros((1, ads)), np.ones(1))
        if not (self._driver.learns and setting.explore):
            return states
        rotations = (np.arange(ads)[:, None] + np.arange(setting.n_slots)) % ads
        if self._driver.exploration.in_turns:
            for rotation in rotations:
                states = self._after(states, np.tile(rotation, (len(states.chances), 1)), setting.explore // ads)
            return states
        # A dummy ad's round shows nothing.
        rotations = np.vstack([rotations, np.full((self._driver.rule.dummy_ads, setting.n_slots), -1)])
        for _ in range(setting.explore):
            clicks, exposure, chances = (np.repeat(part, len(rotations), axis=0) for part in states)
            each = _States(clicks, exposure, chances / len(rotations))
            states = self._after(each, np.tile(rotations, (len(states.chances), 1)), 1)
        return states

    def _after(self, states: _States, placed: Ints, rounds: int) -> _States:
        """The states that follow when each shows its (states, slots) ads for that many rounds."""
        from scipy.stats import binom

        ads = self._setting.n_ads
        origins = np.arange(len(placed))
        clicks, exposure, chances = states
        cells = len(placed) * ads * float(rounds + 1) ** min(self._setting.n_slots, 16)
        check_size(cells, MAX_OUTCOME_CELLS)
        self._spend(_TERMS_PER_STEP + _TERMS_PER_CELL * cells)
        for slot, position in enumerate(self._setting.positions):
            shown = placed[origins, slot, None] == np.arange(ads)
            rates = position * (shown @ self._source.rates[0])
            masses = chances[:, None] * binom.pmf(np.arange(rounds + 1), rounds, rates[:, None])
            rows, hits = masses.nonzero()
            clicks = clicks[rows] + hits[:, None] * shown[rows]
            chances = masses[rows, hits]
            exposure = exposure[rows] + rounds * position * shown[rows]
            origins = origins[rows]
        _, firsts, kinds = np.unique(np.hstack([clicks, exposure]), axis=0, return_index=True, return_inverse=True)
        return _States(clicks[firsts], exposure[firsts], np.bincount(kinds.ravel(), chances))

    def _spend(self, terms: float) -> None:
        check_size(terms, self._terms_left)
        self._terms_left -= terms
