"""The quantities that claims compare. All come from `expected` and `simulate`, never from a formula of the paper."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Floats
from ...ads.enumeration import ACCURACY
from ...ads.market import Market
from ...ads.mechanism import Mechanism, make_mechanism
from ...ads.rules.base import Rule
from ...factories.markets import load_market
from ...factories.simulation import expected
from .records import Comparison, Relation

DEMO = load_market("demo")
DELTAS = (0.01, 0.1, 0.5, 0.95)
STANDARD_ERRORS = 5  # A sampled check that is true then fails for about one seed in a million.

# ALL's witness: three ads, two of them one advertiser's. Only ad 0 is clickable in round 1, and only ad 1 in round 2.
TWO_ROUNDS = Market(values=[1, 1, 1], ctrs=[0.5, 0.5, 0.5], owners=[0, 0, 1], horizon=2)
ADVERSE_CLICKS = np.array([[1.0, 0], [0, 1], [0, 0]])


def alone(rule: str | Rule) -> Mechanism:
    """The rule with no resampling and no payment."""
    return make_mechanism(rule, payment="none")


def rounding(market: Market) -> float:
    """What `expected` may be off by, in money."""
    return ACCURACY * market.best_welfare


def welfare(mechanism: Mechanism, market: Market) -> float:
    return float(market.values @ expected(mechanism, market).clicks)


def moments(market: Market) -> tuple[float, float]:
    """The paper's M₁ and M₂²: the mean and the mean square of value × click rate."""
    worth = market.values * market.ctrs
    return float(worth.mean()), float(np.mean(worth**2))


def skew(market: Market) -> float:
    """The largest σ for which the market is σ-skewed."""
    mean, square = moments(market)
    return square / mean**2


def kappa(delta: float) -> float:
    """The paper's factor, written out again so that checks do not lean on the code that they check."""
    return 1 - delta / (2 - delta)


def random_market(rng: np.random.Generator, owners: Sequence[int], horizon: int) -> Market:
    values, ctrs = rng.uniform(0.05, 1, (2, len(owners)))
    return Market(values, ctrs, owners, horizon)


def click_tables(market: Market) -> Iterator[Floats]:
    """Every click realisation."""
    for cells in itertools.product((0.0, 1.0), repeat=market.n_ads * market.horizon):
        yield np.reshape(cells, (market.n_ads, market.horizon))


def bid_grid(ads: int, steps: int) -> Floats:
    return np.array(list(itertools.product(np.linspace(0, 1, steps), repeat=ads)))


def outcomes(
    mechanism: Mechanism, market: Market, own_bids: ArrayLike, table: Floats | None = None
) -> tuple[Floats, Floats]:
    """Advertiser 0's expected (rows, own ads) clicks and (rows,) payment at each row of bids. Rivals are truthful."""
    own = market.ads_of(0)
    bids = market.values.copy()
    clicks = []
    payments = []
    for row in np.asarray(own_bids):
        bids[own] = row
        exact = expected(mechanism, market, bids, click_table=table)
        clicks.append(exact.clicks[own])
        payments.append(exact.payments[0])
    return np.array(clicks), np.array(payments)


def best_gain(mechanism: Mechanism, market: Market, types: Floats, table: Floats | None = None) -> float:
    """The most that any of advertiser 0's `types` gains by bidding as another of them."""
    clicks, payments = outcomes(mechanism, market, types, table)
    utilities = types @ clicks.T - payments
    gains = utilities - np.diag(utilities)[:, None]
    return float(np.max(gains[~np.eye(len(types), dtype=bool)]))


def least_two_cycle(mechanism: Mechanism, market: Market, own_bids: ArrayLike, table: Floats | None = None) -> float:
    """The least (b′ − b)·(C(b′) − C(b)) over pairs of different rows. WMON says that it is not negative."""
    bids = np.asarray(own_bids, dtype=float)
    clicks, _ = outcomes(mechanism, market, bids, table)
    first, second = np.triu_indices(len(bids), 1)
    return float(np.min(np.sum((bids[first] - bids[second]) * (clicks[first] - clicks[second]), axis=1)))


def jacobian(mechanism: Mechanism, market: Market) -> Floats:
    """Advertiser 0's clicks by own bids, for a rule that is affine in them: a unit step is then exact."""
    ads = len(market.ads_of(0))
    clicks, _ = outcomes(mechanism, market, np.vstack([np.zeros(ads), np.eye(ads)]))
    return np.asarray((clicks[1:] - clicks[0]).T)


def sampled(what: str, samples: ArrayLike, relation: Relation, reference: float) -> Comparison:
    """Compare a sample's mean, allowing for its standard error."""
    numbers = np.asarray(samples, dtype=float)
    error = float(numbers.std(ddof=1)) / math.sqrt(len(numbers))
    label = f"{what}, {len(numbers):,} runs"
    return Comparison(label, float(numbers.mean()), relation, reference, STANDARD_ERRORS * error)
