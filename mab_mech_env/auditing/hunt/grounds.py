"""The markets that a hunt may visit, and its steps among them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.quasi_random import space_filling
from ...ads.market import MAX_HORIZON, Market

_NEARBY = 1.5  # The factor by which a value or click rate may differ from the user's.
_MOST_ADS = 1000


class Case(NamedTuple):
    """A market, the advertiser who lies in it, and (own ads,) its bids."""

    market: Market
    liar: int
    bids: Floats


class MarketFamily(ABC):
    @abstractmethod
    def draw(self, rng: np.random.Generator) -> tuple[Market, int]:
        """A market, and who is to lie in it."""

    @abstractmethod
    def own_values(self, market: Market, liar: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, own ads) values that the liar might have."""

    @abstractmethod
    def limits(self, field: str) -> tuple[Any, Any]:
        """The least and the most for `values`, `ctrs` or `horizon`."""

    def nudged(self, case: Case, rng: np.random.Generator) -> Case:
        """A step at random in one field."""
        market, size = case.market, rng.choice([0.1, 0.3, 0.8])
        field = str(rng.choice(["values", "ctrs", "horizon"], p=[0.45, 0.4, 0.15]))
        if field == "horizon":
            return self._changed(case, field, round(market.horizon * rng.lognormal(0, size) + rng.normal()))
        moved = rng.random(market.n_ads) < max(0.3, 1 / market.n_ads)
        moved[rng.integers(market.n_ads)] = True
        return self._changed(case, field, getattr(market, field) * rng.lognormal(0, size, market.n_ads) ** moved)

    def without_an_ad(self, case: Case) -> Iterator[Case]:
        return iter(())

    def roundings(self, case: Case) -> list[tuple[str, Any]]:
        """The (field, ads) to round, one after another."""
        return [("values", slice(None)), ("ctrs", slice(None))]

    def rounded(self, case: Case, field: str, ads: Any, digits: int) -> Case:
        if field == "quality":
            return case._replace(market=case.market.replace(quality=None))
        numbers = np.array(getattr(case.market, field), dtype=float, ndmin=1)
        least, most = (np.broadcast_to(limit, numbers.shape)[ads] for limit in self.limits(field))
        numbers[ads] = np.vectorize(_round_within)(numbers[ads], least, most, digits)
        return self._changed(case, field, int(numbers[0]) if field == "horizon" else numbers)

    def _changed(self, case: Case, field: str, numbers: Any) -> Case:
        return case._replace(market=case.market.replace(**{field: np.clip(numbers, *self.limits(field))}))


class Anywhere(MarketFamily):
    """Small markets, with many tiny horizons and lopsided click rates among them."""

    def __init__(self, ads: Any, horizon: Any, ctrs: Any, one_ad_each: bool, max_bid: float, positions: Any) -> None:
        self._positions = positions
        self._ads = _range("ads", ads, lambda one: checks.integer("ads", one, 1, _MOST_ADS))
        self._one_ad_each, self._max_bid = checks.flag("one_ad_each", one_ad_each), max_bid
        least, most = _range("ctrs", ctrs, lambda one: checks.number("ctrs", one, high=1))
        self._limits = {
            "values": (max_bid / 10, max_bid),  # Climbing would else end at markets in which next to nothing is sold.
            "ctrs": (max(least, most / 100), most),
            "horizon": _range("horizon", horizon, lambda one: checks.integer("horizon", one, 1, MAX_HORIZON)),
        }

    def limits(self, field: str) -> tuple[Any, Any]:
        return self._limits[field]

    def draw(self, rng: np.random.Generator) -> tuple[Market, int]:
        ads = int(rng.integers(self._ads[0], self._ads[1] + 1))
        owners, liar = np.arange(ads), int(rng.integers(ads))
        if not self._one_ad_each and rng.random() < 0.9:
            own = int(rng.integers(min(2, ads), max(min(2, ads), ads - 1) + 1))
            rivals = 1 + rng.integers(2 + ads // 5, size=ads - own)
            owners, liar = np.unique(rng.permutation([*[0] * own, *rivals]), return_inverse=True)[1], 0
        (shortest, longest), (least, most) = self._limits["horizon"], self._limits["ctrs"]
        horizon = min(longest, int(shortest * ((longest + 1) / shortest) ** rng.random()))
        evenness = rng.choice([0.25, 1])
        ctrs = np.clip(least + (most - least) * rng.beta(evenness, evenness, ads), least, most)
        values = self._max_bid * rng.uniform(0.1, rng.choice([0.3, 1, 1]), ads)
        quality = rng.uniform(0.2, 1, ads) if rng.random() < 0.2 else None
        market = Market(
            values, ctrs, owners, horizon, max_bid=self._max_bid, quality=quality, positions=self._positions
        )
        return market, liar

    def own_values(self, market: Market, liar: int, count: int, rng: np.random.Generator) -> Floats:
        points = 1.1 * space_filling(count, len(market.ads_of(liar)), rng)  # Some lie on the edges.
        return np.asarray(self._max_bid * np.clip(points, 0.1, 1))

    def without_an_ad(self, case: Case) -> Iterator[Case]:
        market, own = case.market, case.market.ads_of(case.liar)
        for ad in range(market.n_ads) if market.n_ads > self._ads[0] else ():
            if own.tolist() != [ad]:
                values, ctrs, quality = (np.delete(part, ad) for part in (market.values, market.ctrs, market.quality))
                present, owners = np.unique(np.delete(market.owners, ad), return_inverse=True)
                public = {"max_bid": market.max_bid, "quality": quality, "positions": market.positions}
                smaller = Market(values, ctrs, owners, market.horizon, **public)  # type: ignore[arg-type]
                yield Case(smaller, int(np.searchsorted(present, case.liar)), case.bids[own != ad])

    def roundings(self, case: Case) -> list[tuple[str, Any]]:
        groups = np.array_split(np.arange(case.market.n_ads), min(case.market.n_ads, 6))
        return [
            ("quality", None),
            ("horizon", slice(None)),
            *((field, ads) for field in ("ctrs", "values") for ads in groups),
        ]


class Near(MarketFamily):
    """The user's ads, owners, slots and horizon, with other values and click rates."""

    def __init__(self, market: Market) -> None:
        self._market = market

    def limits(self, field: str) -> tuple[Any, Any]:
        given = getattr(self._market, field)
        if field == "horizon":
            return given, given
        return given / _NEARBY, np.minimum(given * _NEARBY, self._market.max_bid if field == "values" else 1)

    def draw(self, rng: np.random.Generator) -> tuple[Market, int]:
        market = self._market.replace(**{field: self._varied(field, 1, rng)[0] for field in ("values", "ctrs")})
        worths = np.bincount(market.owners, (market.values * market.ctrs) ** 2)
        chances = worths + worths.mean() if worths.any() else np.ones(len(worths))  # Leaders have most to gain.
        return market, int(rng.choice(len(chances), p=chances / chances.sum()))

    def own_values(self, market: Market, liar: int, count: int, rng: np.random.Generator) -> Floats:
        return self._varied("values", count, rng)[:, market.ads_of(liar)]

    def _varied(self, field: str, count: int, rng: np.random.Generator) -> Floats:
        factors = rng.lognormal(0, 0.2, (count, self._market.n_ads))
        return np.asarray(np.clip(getattr(self._market, field) * factors, *self.limits(field)))


def _range(name: str, given: Any, checked: Any) -> tuple[Any, Any]:
    """From (least, most), or one number for both."""
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
    if len(ends) != 2 or checked(ends[0]) > checked(ends[1]):
        raise checks.refuse(name, given, "(least, most), or one number")
    return checked(ends[0]), checked(ends[1])


def _round_within(number: float, least: float, most: float, digits: int) -> float:
    """The nearest number of that many significant digits, or the one on its other side, that keeps to the limits."""
    places = digits - 1 - math.floor(math.log10(number or 1))
    nearest = round(float(number), places)
    beyond = round(nearest + math.copysign(10.0**-places, number - nearest), places)
    return next(one for one in (nearest, beyond, number) if least <= one <= most)
