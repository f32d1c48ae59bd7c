"""Auctions at given bids: realised ones, and their exact expectation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Array, Bools, Floats, chunks
from .._base.limits import EPISODE_LIMIT, checked_count
from .._base.results import Row, Tabular, scalars
from .._base.streams import Seed, generator
from ..core.advice import advise
from ..core.domain import Domain
from ..core.spec import Spec
from ..core.utility import QUASI_LINEAR
from .markets import MarketLike
from .subjects import Subject, as_domain


@dataclass(frozen=True, repr=False)
class Runs(Tabular):
    """What `simulate` returns. In a domain, `clicks` are the amounts, and `impressions` repeats them."""

    clicks: Array  # (episodes, items)
    impressions: Array  # (episodes, items)
    payments: Floats  # (episodes, agents)
    utilities: Floats  # (episodes, agents), at the values.
    resampled: Bools  # (episodes, agents)

    _headline = ("episodes", "clicks", "welfare", "revenue", "revenue_se")

    def to_row(self) -> Row:
        """Means per auction over everyone, with their standard errors."""
        episodes, row = len(self.clicks), dict[str, Any]()
        for name, totals in _totals(self).items():
            row |= {name: totals.mean(), f"{name}_se": totals.std(ddof=1) / episodes**0.5 if episodes > 1 else None}
        return scalars({"episodes": episodes} | row)


@dataclass(frozen=True, repr=False)
class Expectation(Tabular):
    """What `expected` returns. Money is per auction, and utility is at the values."""

    clicks: Floats  # (items,)
    impressions: Floats  # (items,)
    payments: Floats  # (agents,)
    utilities: Floats  # (agents,)

    _headline = ("clicks", "welfare", "revenue")

    def to_row(self) -> Row:
        """Totals over everyone."""
        return scalars(_totals(self))


def _totals(result: Runs | Expectation) -> dict[str, Any]:
    revenue, utility = result.payments.sum(axis=-1), result.utilities.sum(axis=-1)
    return {"clicks": result.clicks.sum(axis=-1), "welfare": revenue + utility, "revenue": revenue, "utility": utility}


def simulate(
    mechanism: Subject,
    market: MarketLike | None = None,
    bids: ArrayLike | None = None,
    *,
    episodes: int = 10_000,
    seed: Seed = 0,
    click_table: ArrayLike | None = None,
) -> Runs:
    """Run independent auctions of a mechanism on a market, or of a domain.

    Args:
        mechanism: a mechanism from `make_mechanism`, a rule or its name to run under M_δ, or a domain.
        market: a `Market`, a preset's name, a path or a dict. Leave it out for a domain.
        bids: (ads,) money per click. Default: the values.
        episodes: how many auctions to run. Default: 10,000.
        seed: an integer or a NumPy generator. Default: 0.
        click_table: (ads, horizon) zeros and ones that fix every click, in place of the click rates. Default: none.

    Returns:
        The `clicks` and `impressions` of shape (episodes, ads), and the `payments`, `utilities` and `resampled` flags
        of shape (episodes, advertisers).
    """
    domain = on_table(as_domain(mechanism, market), click_table)
    bids, row_bytes = domain.spec.checked_bids(bids), 16 * domain.spec.n_items + 17 * domain.spec.n_agents
    episodes = checked_count("episodes", episodes, EPISODE_LIMIT, bytes_each=row_bytes)
    advise(domain.spec)
    return run_auctions(domain, bids, episodes, generator(seed))


def run_auctions(domain: Domain, bids: Floats, episodes: int, rng: np.random.Generator) -> Runs:
    spec = domain.spec
    columns: list[Array] = []
    for rows in chunks(episodes, spec.n_items):
        batch = rows.stop - rows.start
        state = domain.start(batch, rng)
        noise = domain.draw(batch, rng, state)
        result, _ = domain.run(np.broadcast_to(bids, (batch, spec.n_items)), noise, state, rng)
        utilities = _utilities(spec, result.amounts, result.payments)
        parts = (result.amounts, result.impressions, result.payments, utilities, result.resampled)
        columns = columns or [np.empty((episodes, part.shape[1]), dtype=part.dtype) for part in parts]
        for column, part in zip(columns, parts, strict=True):
            column[rows] = part
    return Runs(*columns)


def expected(
    mechanism: Subject,
    market: MarketLike | None = None,
    bids: ArrayLike | None = None,
    *,
    click_table: ArrayLike | None = None,
) -> Expectation:
    """Expected clicks, impressions, payments and utilities, exact to 1e-6 of the click value.

    Args:
        mechanism: a mechanism from `make_mechanism`, a rule or its name to run under M_δ, or a domain.
        market: a `Market`, a preset's name, a path or a dict. Leave it out for a domain.
        bids: (ads,) money per click. Default: the values.
        click_table: (ads, horizon) zeros and ones that fix every click, in place of the click rates. Default: none.

    Raises:
        NotExactError: for a sequential rule, a user's payment, a sum that is too large, a user's rule under M_δ that
            is neither a `ScoreRule` nor declared `smooth`, or a domain that is not deterministic.
    """
    domain = on_table(as_domain(mechanism, market), click_table)
    bids = domain.spec.checked_bids(bids)
    means = domain.means(bids[None], cheaply=False)
    utilities = _utilities(domain.spec, means.amounts, means.payments)
    return Expectation(means.amounts[0], means.impressions[0], means.payments[0], utilities[0])


def on_table(domain: Domain, click_table: ArrayLike | None) -> Domain:
    return domain if click_table is None else domain.on_table(click_table)


def _utilities(spec: Spec, amounts: Array, payments: Floats) -> Floats:
    return QUASI_LINEAR(spec.ownership.per_agent(spec.values * amounts), payments)
