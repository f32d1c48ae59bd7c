"""The market: ads, their owners, values and click rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints, frozen
from ..core.ownership import Ownership, Words, checked_names, checked_owners
from .positions import checked_positions, written_positions
from .queries import checked_queries, checked_query_names, checked_shares, rounds_of

MAX_HORIZON = 10**15  # Counts up to here are exact as floats.
AD_WORDS = Words(agent="advertiser", item="ad", amounts="clicks", value="click value", rule="rule")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """The ad slots of a page, sold for `horizon` rounds. Immutable.

    Args:
        values: (ads,) private value per click, in money, at most `max_bid`.
        ctrs: (ads,) click rates in the top slot, which no mechanism is told.
        owners: (ads,) each ad's advertiser, numbered 0 … n−1, in any order.
        horizon: the number of rounds.
        max_bid: the public cap on bids, in money per click. Default: 1.
        quality: (ads,) a public score per ad. Default: 1 for each.
        ad_names: labels for reports. Default: numbered.
        advertiser_names: labels for reports. Default: numbered.
        positions: (slots,) each slot's public factor on click rates, from 1 down. Default: one slot.
        queries: (ads,) each ad's query, numbered 0 … n−1. An ad competes only in its query, and each query has all
            the slots. Default: one query.
        query_shares: (queries,) each query's share of the horizon. Default: equal shares.
        query_names: labels for reports. Default: numbered.
    """

    values: Floats
    ctrs: Floats
    owners: Ints
    horizon: int
    max_bid: float
    quality: Floats
    ad_names: tuple[str, ...]
    advertiser_names: tuple[str, ...]
    positions: Floats
    queries: Ints
    query_shares: Floats
    query_names: tuple[str, ...]

    def __init__(
        self,
        values: ArrayLike,
        ctrs: ArrayLike,
        owners: ArrayLike,
        horizon: int,
        *,
        max_bid: float = 1.0,
        quality: ArrayLike | None = None,
        ad_names: Sequence[str] | None = None,
        advertiser_names: Sequence[str] | None = None,
        positions: ArrayLike | None = None,
        queries: ArrayLike | None = None,
        query_shares: ArrayLike | None = None,
        query_names: Sequence[str] | None = None,
    ) -> None:
        max_bid = checks.number("max_bid", max_bid, high=1e15, above=True)
        values = checks.vector("values", values, high=max_bid, limit="max_bid")
        ads = len(values)
        owners = checked_owners(owners, ads, AD_WORDS)
        queries = checked_queries(queries, ads)
        query_count = int(queries.max()) + 1
        vars(self).update(
            values=frozen(values),
            ctrs=frozen(checks.vector("ctrs", ctrs, size=ads, high=1)),
            owners=frozen(owners),
            horizon=checks.integer("horizon", horizon, 1, MAX_HORIZON),
            max_bid=max_bid,
            quality=frozen(np.ones(ads) if quality is None else checks.vector("quality", quality, size=ads)),
            ad_names=checked_names("ad", ad_names, ads),
            advertiser_names=checked_names("advertiser", advertiser_names, int(owners.max()) + 1),
            positions=checked_positions(positions),
            queries=frozen(queries),
            query_shares=frozen(checked_shares(query_shares, query_count)),
            query_names=checked_query_names(query_names, query_count),
        )

    @property
    def n_ads(self) -> int:
        return len(self.values)

    @property
    def n_advertisers(self) -> int:
        return len(self.advertiser_names)

    @property
    def n_queries(self) -> int:
        return len(self.query_names)

    @property
    def query_rounds(self) -> Ints:
        """(queries,) how the horizon is shared out."""
        return rounds_of(self.query_shares, self.horizon)

    @property
    def best_welfare(self) -> float:
        """The expected welfare of always placing the ads in order of value × click rate, in money per auction."""
        return float(self.best_welfare_at(self.values[None])[0])

    def best_welfare_at(self, values: Floats) -> Floats:
        """(batch,) `best_welfare` for each row of (batch, ads) values."""
        total = np.zeros(len(values))
        for ads, rounds in zip(Ownership(self.queries).items, self.query_rounds, strict=True):
            best_first = -np.sort(-values[:, ads] * self.ctrs[ads], axis=1)[:, : len(self.positions)]
            total += rounds * (best_first @ self.positions[: len(ads)])
        return total

    def ads_of(self, advertiser: int) -> Ints:
        """The indices of one advertiser's ads, in increasing order."""
        return np.flatnonzero(self.owners == checks.integer("advertiser", advertiser, 0, self.n_advertisers - 1))

    def to_dict(self) -> dict[str, Any]:
        """The constructor's arguments as plain data."""
        return {name: _plain(value) for name, value in vars(self).items()}

    def replace(self, **changes: Any) -> "Market":
        """A copy with some arguments changed."""
        fields = self.to_dict()
        for name in changes:
            checks.choice("market field", name, vars(self))
        if "owners" in changes and checked_owners(changes["owners"], None, AD_WORDS).max() + 1 != self.n_advertisers:
            del fields["advertiser_names"]
        if self.n_queries == 1:  # It then fits any number of ads.
            del fields["queries"]
        if "queries" in changes and (
            changes["queries"] is None or len(np.unique(changes["queries"])) != self.n_queries
        ):
            del fields["query_shares"], fields["query_names"]
        return Market(**(fields | changes))

    def with_clones(self, advertisers: Sequence[int], accounts: int) -> "Market":
        """A market with the advertisers' ads listed again, until each has that many accounts. New ads come last."""
        ads: list[Ints] = [np.arange(self.n_ads)]
        owners = [self.owners]
        names = list(self.advertiser_names)
        ad_names = list(self.ad_names)
        for account in range(2, accounts + 1):
            for advertiser in advertisers:
                ads.append(self.ads_of(advertiser))
                owners.append(np.full(len(ads[-1]), len(names)))
                names.append(f"{self.advertiser_names[advertiser]} (account {account})")
                ad_names += [f"{self.ad_names[ad]} (account {account})" for ad in ads[-1]]
        listed = {name: getattr(self, name)[np.concatenate(ads)] for name in ("values", "ctrs", "quality", "queries")}
        return self.replace(**listed, owners=np.concatenate(owners), ad_names=ad_names, advertiser_names=names)

    def recorded(self) -> dict[str, Any]:
        return self.to_dict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Market(**state)))  # Pickling and deep copies make arrays writable again.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Market) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.horizon, self.max_bid, self.ad_names))

    def __repr__(self) -> str:
        slots = f", positions=[{written_positions(self.positions)}]" if len(self.positions) > 1 else ""
        queries = f", queries={self.n_queries}" if self.n_queries > 1 else ""
        return (
            f"Market(ads={self.n_ads}, advertisers={self.n_advertisers}{queries}, "
            f"horizon={self.horizon}, max_bid={self.max_bid:g}{slots})"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value
