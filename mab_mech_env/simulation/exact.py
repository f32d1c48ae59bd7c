"""Exact expectations, by closed form, enumeration and quadrature. Nothing here samples."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, chunks
from .._base.errors import NotExactError
from ..markets.loading import MarketLike, load_market
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism, as_mechanism
from ..mechanisms.outcome import Outcome
from ..mechanisms.payment import Payment
from ..mechanisms.resampling import mean_factor
from ..rules.base import Allocation, Part
from ..rules.clicks import ClickSource, click_source
from ..rules.enumeration import check_size
from . import quadrature
from .sampling import checked_bids
from .winning import win_chances

ACCURACY = 1e-6
"""The error of `expected`, as a share of the click value."""

CHEAP_TERMS = 3e6
"""A `limit` for `expected_within` that takes a small fraction of a second."""

_MAX_TERMS = 2e8  # A few seconds.
_MAX_OUTCOME_CELLS = 4e6  # What is held in memory at once.
# Each grid contains the last, so a jump makes the two differ by about the finer one's error, and cannot cancel.
_STEPS = tuple(0.36 / 2**halvings for halvings in range(8))


@dataclass(frozen=True)
class Expectation:
    """What `expected` returns. Money is per auction, and utility is at the market's values."""

    clicks: Floats  # (ads,)
    impressions: Floats  # (ads,)
    payments: Floats  # (advertisers,)
    utilities: Floats  # (advertisers,)


class _Means(NamedTuple):
    clicks: Floats
    impressions: Floats
    payments: Floats


def expected(
    mechanism: Mechanism, market: MarketLike, bids: ArrayLike | None = None, *, click_table: ArrayLike | None = None
) -> Expectation:
    """Expected clicks, impressions, payments and utilities, exact to 1e-6 of the click value.

    The arguments are those of `simulate`.

    Raises:
        NotExactError: for a sequential rule, a user's payment, a sum that is too large, or a user's rule under
            M_δ that is neither a `ScoreRule` nor declared `smooth`.
    """
    market = load_market(market)
    return expected_within(
        _MAX_TERMS, as_mechanism(mechanism), market, checked_bids(bids, market), click_source(market, click_table)
    )


def expected_within(
    limit: float, mechanism: Mechanism, market: Market, bids: Floats, source: ClickSource
) -> Expectation:
    """`expected`, giving up on a sum of more than `limit` terms."""
    setting = mechanism.rule._setting(market)
    clicks, impressions = np.zeros((2, market.n_ads))
    payments = np.zeros(market.n_advertisers)
    for part in mechanism.rule._parts(source, setting, limit):
        means = _Sum(part, mechanism.payment, bids[part.ads], limit * part.probability).means()
        clicks[part.ads] += part.probability * means.clicks
        impressions[part.ads] += part.probability * means.impressions
        payer = np.empty(part.setting.n_advertisers, dtype=int)
        payer[part.setting.owners] = market.owners[part.ads]
        payments[payer] += part.probability * means.payments
    return Expectation(clicks, impressions, payments, np.bincount(market.owners, market.values * clicks) - payments)


class _Sum:
    """The expectation over a rule's exploration and the payment's perturbation."""

    def __init__(self, part: Part, payment: Payment, bids: Floats, limit: float) -> None:
        self.rule, self.source, self.setting = part.rule, part.source, part.setting
        self.payment, self.bids, self.limit = payment, bids, limit
        # A subclass of a built-in payment may charge anything, so it does not inherit the right to a sum.
        self.delta, self.shrinks = payment._factor_law() if payment._built_in else Payment._factor_law(payment)
        self.support = self.rule._support(self.source, self.setting, min(limit, _MAX_OUTCOME_CELLS) / len(bids))
        self.outcomes = len(self.support.chance.keys)

    def means(self) -> _Means:
        if not self.delta:
            return self._over_grid(np.zeros(0), np.zeros(0))
        if not self.shrinks:
            return self._over_grid(np.zeros(1), np.ones(1))
        if self.support.chance.weights is not None:
            return self._ranked()
        degree = self.rule._degree(self.setting)
        if degree is None:
            raise NotExactError(
                f"rule {self.rule} may jump as the bids shrink. Set smooth = True on its class if it does not, "
                "make it a ScoreRule, or use simulate"
            )
        if degree == 1:
            return self._affine()
        if math.isfinite(degree):
            check_size(degree**2, self.limit)  # What finding the nodes costs.
            return self._over_grid(*quadrature.for_polynomial(int(degree), self.delta))
        return self._refined()

    def _given(self, modified: Floats) -> tuple[Allocation, Floats]:
        """The smoothed allocation for each row of bids and each outcome, and the (rows, outcomes) probabilities."""
        fractions = modified / self.setting.max_bid
        chance = self.support.chance.take(np.tile(np.arange(self.outcomes), len(modified)))
        allocation = self.rule._smooth(np.repeat(fractions.T, self.outcomes, axis=1).T, chance, self.setting)
        return allocation, np.broadcast_to(self.support.probabilities(fractions), (len(modified), self.outcomes))

    def _over_grid(self, factors: Floats, weights: Floats) -> _Means:
        """Each advertiser is kept, or has one of `factors` with these conditional weights."""
        factors, weights = np.append(1, factors), np.append(1 - self.delta, self.delta * weights)
        agents, width = self.setting.n_advertisers, self.outcomes * len(self.bids)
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

    def _refined(self) -> _Means:
        """Refine the grid until two in a row agree well within the promised accuracy, for every advertiser."""
        previous = None
        for step in _STEPS:
            means = self._over_grid(*quadrature.for_smooth(step, self.delta))
            if previous is not None:
                declared = np.bincount(self.setting.owners, self.bids * means.clicks)
                # Both tests are relative, with a floor for an ad or advertiser that gets next to nothing.
                pairs = (
                    (means.impressions, previous.impressions, means.impressions),
                    (means.payments, previous.payments, declared),
                )
                if all(np.all(abs(new - old) <= ACCURACY / 4 * (size + 1e-4 * size.sum())) for new, old, size in pairs):
                    return means
            previous = means
        raise NotExactError(f"the integral for rule {self.rule} does not settle, so it may not be smooth; use simulate")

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
        owners, ads = self.setting.owners, len(self.bids)
        branches = np.empty((2, 2, ads))
        for branch, factor in zip(branches, (1, (1 - self.delta) / (2 - self.delta)), strict=True):
            for rows in chunks(self.setting.n_advertisers, self.outcomes * ads):
                own = np.arange(rows.start, rows.stop)[:, None] == owners
                allocation, probabilities = self._given(self.bids * np.where(own, factor, mean_factor(self.delta)))
                for mean, counts in zip(branch, allocation[:2], strict=True):
                    averaged = np.einsum("ro,roa->ra", probabilities, counts.reshape(len(own), self.outcomes, ads))
                    mean[own.nonzero()[1]] = averaged[own]
        return self._from_branches(*branches)

    def _ranked(self) -> _Means:
        setting, chance = self.setting, self.support.chance
        fractions, reserve = self.bids / setting.max_bid, self.rule._reserve() / setting.max_bid
        mass = self.support.probabilities(fractions[None])[0]
        explored = np.array([mass @ chance.clicks, mass @ chance.impressions])
        later = np.vstack(
            [self.source.total(setting.explore, setting.horizon), [setting.horizon - setting.explore] * len(fractions)]
        )
        wins = win_chances(fractions, chance.weights, reserve, setting.owners, self.delta, self.limit)
        return self._from_branches(*(explored + later * (mass @ chances) for chances in wins))
