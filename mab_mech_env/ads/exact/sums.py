"""The expectation over a rule's exploration and a payment's perturbation."""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Floats, chunks
from ..._base.errors import NotExactError
from ...core.m_delta import mean_factor, mean_resampled_factor
from ..clicks import ClickSource
from ..drivers.base import Allocation, Driver, Part, Replayable
from ..drivers.blocks import ScoreBlockDriver
from ..drivers.shortlisting import ShortlistDriver
from ..drivers.two_phase import TwoPhaseDriver
from ..enumeration import ACCURACY, MAX_OUTCOME_CELLS, check_size
from ..outcome import Outcome
from ..payments.pricing import Pricing
from . import quadrature, shortlists
from .blocks import BlockSum
from .score_sums import ScoreSums
from .winning import win_chances

# The most terms in a sum: for each bid of a search, when asked for cheaply, and at all.
SEARCH_TERMS = 3e4  # A millisecond or two.
CHEAP_TERMS = 3e6  # A small fraction of a second.
MAX_TERMS = 2e8  # A few seconds.
_QUICK_TERMS = CHEAP_TERMS / 10  # Up to here, enumeration goes before the sum that assumes independent weights.

_LEAST_SHARE = 1e-4  # An ad or advertiser with less of the total is held to the accuracy of this share.

# The steps of ever finer quadrature grids. Each grid contains the last, so a jump makes the two differ by about the
# finer one's error, and cannot cancel.
_STEPS = tuple(0.36 / 2**halvings for halvings in range(8))


class _Means(NamedTuple):
    clicks: Floats
    impressions: Floats
    payments: Floats


def exact_means(driver: Driver, pricing: Pricing, source: ClickSource, bids: Floats, limit: float) -> _Means:
    """(ads,) clicks and impressions and (advertisers,) payments. Gives up on a sum of more than `limit` terms."""
    setting = driver.setting
    clicks, impressions = np.zeros((2, setting.n_ads))
    payments = np.zeros(setting.n_advertisers)
    for part in driver.parts(source, limit):
        means = _of_part(part, pricing, bids[part.ads], limit * part.probability)
        clicks[part.ads] += part.probability * means.clicks
        impressions[part.ads] += part.probability * means.impressions
        payer = np.empty(part.driver.setting.n_advertisers, dtype=int)
        payer[part.driver.setting.owners] = setting.owners[part.ads]
        payments[payer] += part.probability * means.payments
    return _Means(clicks, impressions, payments)


def _of_part(part: Part, pricing: Pricing, bids: Floats, limit: float) -> _Means:
    """Enumeration assumes least, so it goes first while it is quick."""
    if isinstance(part.driver, ScoreBlockDriver) and pricing.analysed:
        if not part.driver.sells_once:
            return _Means(*BlockSum(part.driver, pricing.analysed, part.source, limit).means(bids))
        with contextlib.suppress(NotExactError):
            return _Sum(part, pricing, bids, min(limit, _QUICK_TERMS)).means()
        with contextlib.suppress(NotExactError):
            return _Means(*ScoreSums(part.driver, pricing, part.source, bids).everyones(limit))
    return _Sum(part, pricing, bids, limit).means()


class _Sum:
    def __init__(self, part: Part, pricing: Pricing, bids: Floats, limit: float) -> None:
        if pricing.analysed is None:
            raise NotExactError(
                f"payment {pricing.payment} may not be linear in the clicks, so it has no exact sum; use simulate"
            )
        if not isinstance(part.driver, Replayable):
            raise NotExactError(
                f"rule {part.driver.rule} learns round by round or in blocks, so its outcomes cannot be enumerated; "
                "use simulate"
            )
        self.driver = part.driver
        self.rule = part.driver.rule
        self.setting = part.driver.setting
        self.source = part.source
        self.payment = pricing.analysed
        self.bids = bids
        self.limit = limit
        self.delta, self.shrinks = self.payment.perturbation()
        self.support = self.driver.support(self.source, min(limit, MAX_OUTCOME_CELLS) / len(bids))
        self.outcomes = len(self.support.noise.keys)

    def means(self) -> _Means:
        is_shrunk = self.setting.holdout or (self.delta and self.shrinks)
        if is_shrunk and isinstance(self.driver, ShortlistDriver):
            return self._refined(map(self._shortlisted, shortlists.CELLS))
        if self.setting.holdout:
            return self._integrated(self._with_rebates)
        if not self.delta:
            return self._over_grid(np.zeros(0), np.zeros(0))
        if not self.shrinks:
            return self._over_grid(np.zeros(1), np.ones(1))
        if isinstance(self.driver, ScoreBlockDriver):
            return self._ranked(self.driver.rule.reserve)
        return self._affine() if self.driver.degree() == 1 else self._integrated(self._over_grid)

    def _integrated(self, on_grid: Callable[[Floats, Floats], _Means]) -> _Means:
        """`on_grid` takes the nodes and weights for a factor that shrinks the bids."""
        degree = self.driver.degree()
        if degree is None:
            raise NotExactError(
                f"rule {self.rule} may jump as the bids shrink. Set smooth = True on its class if it does not, "
                "make it a ScoreRule, or use simulate"
            )
        if math.isfinite(degree):
            check_size(degree**2, self.limit)  # What finding the nodes costs.
            return on_grid(*quadrature.for_polynomial(int(degree), self.delta))
        return self._refined(on_grid(*quadrature.for_smooth(step, self.delta)) for step in _STEPS)

    def _with_rebates(self, factors: Floats, weights: Floats) -> _Means:
        """For `myerson`, whose rebates follow from scaling one advertiser's bids at a time."""
        owners = self.setting.owners
        ads = len(self.bids)
        width = self.outcomes * len(self.bids)
        points = self.setting.n_advertisers * len(factors)
        check_size(points * width, self.limit)
        scaled = np.zeros(ads)
        for rows in chunks(points, width):
            agents, nodes = np.divmod(np.arange(rows.start, rows.stop)[:, None], len(factors))
            allocation, probabilities = self._given(self.bids * np.where(agents == owners, factors[nodes], 1))
            clicks = np.einsum("ro,roa->ra", probabilities, allocation.clicks.reshape(len(nodes), self.outcomes, ads))
            scaled += np.sum(weights[nodes] * (agents == owners) * clicks, axis=0)
        allocation, probabilities = self._given(self.bids[None])
        clicks = probabilities @ allocation.clicks
        impressions = probabilities @ allocation.impressions
        return self._rebated(clicks, impressions, allocation.explore_clicks, scaled)

    def _rebated(self, clicks: Floats, impressions: Floats, explored: Floats, scaled: Floats) -> _Means:
        """From (1, ads) means. `scaled` has each ad's clicks when its owner's bids are scaled by a uniform factor."""
        bids = self.bids[None]
        flags = np.zeros((1, self.setting.n_advertisers), dtype=bool)
        outcome = Outcome(
            bids, bids, flags, clicks, impressions, explored, None, None, rebated_clicks=scaled - explored
        )
        return _Means(clicks[0], impressions[0], self.payment.charge(outcome, self.setting)[0])

    def _shortlisted(self, cells: int) -> _Means:
        """For `shortlist`, with a grid of that many cells for each advertiser's factor."""
        assert isinstance(self.driver, ShortlistDriver)
        setting = self.setting
        noise = self.support.noise
        fractions = self.bids / self.setting.max_bid
        check_size(self.outcomes * shortlists.terms(setting, cells), self.limit)
        tables = np.zeros((2, setting.n_ads, setting.n_slots))
        for chance, clicks in zip(self.support.probabilities(fractions[None])[0], noise.clicks, strict=True):
            tables += chance * shortlists.mean_tables(self.driver.rule, fractions, clicks, setting, self.delta, cells)
        kept, shrunk = (self.driver.averaged(table[None], noise) for table in tables)
        if setting.holdout:
            return self._rebated(kept.clicks, kept.impressions, kept.explore_clicks, shrunk.clicks)
        return self._from_branches(np.vstack(kept[:2]), np.vstack(shrunk[:2]))

    def _given(self, modified: Floats) -> tuple[Allocation, Floats]:
        """The averaged allocation for each row of bids and each outcome, and the (rows, outcomes) probabilities."""
        fractions = modified / self.setting.max_bid
        noise = self.support.noise.take(np.tile(np.arange(self.outcomes), len(modified)))
        allocation = self.driver.average(np.repeat(fractions.T, self.outcomes, axis=1).T, noise)
        return allocation, np.broadcast_to(self.support.probabilities(fractions), (len(modified), self.outcomes))

    def _over_grid(self, factors: Floats, weights: Floats) -> _Means:
        """Each advertiser is kept, or has one of `factors` with these conditional weights."""
        factors = np.append(1, factors)
        weights = np.append(1 - self.delta, self.delta * weights)
        agents = self.setting.n_advertisers
        width = self.outcomes * len(self.bids)
        points = len(factors) ** agents
        check_size(points * width, self.limit)
        totals = _Means(np.zeros_like(self.bids), np.zeros_like(self.bids), np.zeros(agents))
        for rows in chunks(points, width):
            nodes = np.arange(rows.start, rows.stop)[:, None] // len(factors) ** np.arange(agents) % len(factors)
            modified = self.bids * factors[nodes][:, self.setting.owners]
            allocation, probabilities = self._given(modified)
            outcome = Outcome(
                np.broadcast_to(self.bids, allocation.clicks.shape),
                np.repeat(modified, self.outcomes, axis=0),
                np.repeat(nodes > 0, self.outcomes, axis=0),
                *allocation,
            )
            mass = (weights[nodes].prod(axis=1, keepdims=True) * probabilities).ravel()
            amounts = (outcome.clicks, outcome.impressions, self.payment.charge(outcome, self.setting))
            for total, amount in zip(totals, amounts, strict=True):
                total += mass @ amount
        return totals

    def _refined(self, on_finer_grids: Iterable[_Means]) -> _Means:
        """Refine the grid until two in a row agree well within the promised accuracy, for every advertiser."""
        previous = None
        for means in on_finer_grids:
            if previous is not None:
                declared = np.bincount(self.setting.owners, self.bids * means.clicks)
                impressions_agree = _agree(means.impressions, previous.impressions, means.impressions)
                if impressions_agree and _agree(means.payments, previous.payments, declared):
                    return means
            previous = means
        raise NotExactError(
            f"the integral for rule {self.rule} does not settle, as it is not smooth enough; use simulate"
        )

    def _from_branches(self, kept: Floats, resampled: Floats) -> _Means:
        """From (2, ads) clicks and impressions given that each ad's owner is kept, and given that it is resampled."""
        agents = self.setting.n_advertisers
        branches = np.array([kept[0], resampled[0]])
        bids = np.broadcast_to(self.bids, branches.shape)
        flags = np.repeat([[False], [True]], agents, axis=1)
        outcome = Outcome(bids, bids, flags, branches, branches, branches, None, None)
        mass = np.array([1 - self.delta, self.delta])
        clicks, impressions = mass[0] * kept + mass[1] * resampled
        return _Means(clicks, impressions, mass @ self.payment.charge(outcome, self.setting))

    def _affine(self) -> _Means:
        """Mean factors stand in for random ones, so this works at any size."""
        return self._from_branches(self._scaled_alone(1), self._scaled_alone(mean_resampled_factor(self.delta)))

    def _scaled_alone(self, factor: float) -> Floats:
        """(2, ads) clicks and impressions, with that factor on each ad's owner and the mean one on its rivals."""
        owners = self.setting.owners
        ads = len(self.bids)
        rivals_factor = mean_factor(self.delta)
        if isinstance(self.driver, TwoPhaseDriver) and self.driver.is_separable:
            fractions = self.bids[None] / self.setting.max_bid
            return np.vstack(
                self.driver.average_alone(fractions * rivals_factor, fractions * factor, self.support.noise)[:2]
            )
        means = np.empty((2, ads))
        for rows in chunks(self.setting.n_advertisers, self.outcomes * ads):
            own = np.arange(rows.start, rows.stop)[:, None] == owners
            allocation, probabilities = self._given(self.bids * np.where(own, factor, rivals_factor))
            for mean, counts in zip(means, allocation[:2], strict=True):
                averaged = np.einsum("ro,roa->ra", probabilities, counts.reshape(len(own), self.outcomes, ads))
                mean[own.nonzero()[1]] = averaged[own]
        return means

    def _ranked(self, reserve: float) -> _Means:
        setting = self.setting
        noise = self.support.noise
        fractions = self.bids / setting.max_bid
        mass = self.support.probabilities(fractions[None])[0]
        explored = np.array([mass @ noise.clicks, mass @ noise.impressions])
        later_clicks = self.source.total(setting.explore, setting.horizon)[0]
        later = np.array([later_clicks, np.full(setting.n_ads, setting.horizon - setting.explore)])
        wins = win_chances(fractions, noise.weights, reserve / setting.max_bid, setting.owners, self.delta, self.limit)
        return self._from_branches(*(explored + later * (mass @ chances) for chances in wins))


def _agree(new: Floats, old: Floats, sizes: Array) -> bool:
    """Whether each pair differs by well under `ACCURACY`, relative to its size."""
    return bool(np.all(abs(new - old) <= ACCURACY / 4 * (sizes + _LEAST_SHARE * sizes.sum())))
