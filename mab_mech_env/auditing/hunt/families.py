"""The families of markets that a hunt may visit, and its steps within one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.quasi_random import space_filling
from ...ads.market import MAX_HORIZON, Market

# A random step from one market to the next.
_STEP_SIZES = (0.1, 0.3, 0.8)  # Standard deviations of the logarithm of the factor by which a number changes.
_FIELD_CHANCES = {"values": 0.45, "ctrs": 0.4, "horizon": 0.15}
_MOVED_SHARE = 0.3  # The chance that a step moves an ad, unless so few ads would move less than one on average.

# Markets drawn from ranges.
_MOST_ADS = 1000
_VALUE_RATIO = 10  # max_bid over the lowest value. Climbing would else end at markets in which next to nothing is sold.
_VALUE_CAPS = (0.3, 1, 1)  # As shares of max_bid: in one market of three, everyone has room to overbid by far.
_CTR_RATIO = 100  # The highest click rate allowed, over the lowest.
_CTR_SHAPES = (0.25, 1)  # For a symmetric beta distribution: click rates lie mostly near the ends, or evenly.
_SHARED_OWNER_CHANCE = 0.9  # The chance that the liar is given several ads, where that is allowed.
_ADS_PER_EXTRA_RIVAL = 5  # The liar's rivals are at most two, and one more for every so many ads.
_QUALITY_CHANCE = 0.2  # The chance that a market has quality scores.
_LEAST_QUALITY = 0.2
_OVERSHOOT = 1.1  # Own values are spread this far past max_bid and then clipped, so that some lie on the edge.
_MOST_ROUNDING_GROUPS = 6  # Each group of ads is rounded in a trial of its own, so this bounds the trials.

# Markets near the user's.
_NEARBY_FACTOR = 1.5  # The most by which a value or click rate may differ from the user's.
_NEARBY_SPREAD = 0.2  # The standard deviation of the factor's logarithm, which puts the limit about two away.


class Case(NamedTuple):
    """A market, the advertiser who lies in it, and (own ads,) its bids."""

    market: Market
    liar: int
    bids: Floats


class MarketFamily(ABC):
    """A set of markets. Every case that a method returns has its market in the set."""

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
        """The case after a random step in one field of its market."""
        market = case.market
        size = rng.choice(_STEP_SIZES)
        field = str(rng.choice(list(_FIELD_CHANCES), p=list(_FIELD_CHANCES.values())))
        if field == "horizon":
            scaled = market.horizon * rng.lognormal(0, size)
            # Without the added noise, a tiny horizon would mostly round back to itself.
            return self._changed(case, field, round(scaled + rng.normal()))
        is_moved = rng.random(market.n_ads) < max(_MOVED_SHARE, 1 / market.n_ads)
        is_moved[rng.integers(market.n_ads)] = True
        factors = np.where(is_moved, rng.lognormal(0, size, market.n_ads), 1)
        return self._changed(case, field, getattr(market, field) * factors)

    def without_an_ad(self, case: Case) -> Iterator[Case]:
        """Each case in the family that has one ad less."""
        return iter(())

    def roundings(self, case: Case) -> list[tuple[str, Any]]:
        """The (field, ads) to round, one after another."""
        return [("values", slice(None)), ("ctrs", slice(None))]

    def rounded(self, case: Case, field: str, ads: Any, digits: int) -> Case:
        """The case with that field of those ads at so many significant digits. Quality scores are dropped instead."""
        if field == "quality":
            return case._replace(market=case.market.replace(quality=None))
        numbers = np.array(getattr(case.market, field), dtype=float, ndmin=1)
        least, most = (np.broadcast_to(limit, numbers.shape)[ads] for limit in self.limits(field))
        numbers[ads] = np.vectorize(_round_within)(numbers[ads], least, most, digits)
        return self._changed(case, field, int(numbers[0]) if field == "horizon" else numbers)

    def _changed(self, case: Case, field: str, numbers: Any) -> Case:
        within_limits = np.clip(numbers, *self.limits(field))
        return case._replace(market=case.market.replace(**{field: within_limits}))


class MarketsInRanges(MarketFamily):
    """Any market within the user's ranges. Draws favour tiny horizons and lopsided click rates."""

    def __init__(self, ads: Any, horizon: Any, ctrs: Any, one_ad_each: bool, max_bid: float, positions: Any) -> None:
        self._positions = positions
        self._max_bid = max_bid
        self._fewest_ads, self._most_ads = _range("ads", ads, lambda end: checks.integer("ads", end, 1, _MOST_ADS))
        self._one_ad_each = checks.flag("one_ad_each", one_ad_each)
        least_ctr, most_ctr = _range("ctrs", ctrs, lambda end: checks.number("ctrs", end, high=1))
        self._limits = {
            "values": (max_bid / _VALUE_RATIO, max_bid),
            "ctrs": (max(least_ctr, most_ctr / _CTR_RATIO), most_ctr),
            "horizon": _range("horizon", horizon, lambda end: checks.integer("horizon", end, 1, MAX_HORIZON)),
        }

    def limits(self, field: str) -> tuple[Any, Any]:
        return self._limits[field]

    def draw(self, rng: np.random.Generator) -> tuple[Market, int]:
        ads = int(rng.integers(self._fewest_ads, self._most_ads + 1))
        owners, liar = self._draw_owners(ads, rng)
        horizon = self._draw_horizon(rng)
        ctrs = self._draw_ctrs(ads, rng)
        values = self._max_bid * rng.uniform(1 / _VALUE_RATIO, rng.choice(_VALUE_CAPS), ads)
        quality = rng.uniform(_LEAST_QUALITY, 1, ads) if rng.random() < _QUALITY_CHANCE else None
        market = Market(
            values, ctrs, owners, horizon, max_bid=self._max_bid, quality=quality, positions=self._positions
        )
        return market, liar

    def _draw_owners(self, ads: int, rng: np.random.Generator) -> tuple[Ints, int]:
        """Each ad's owner, and the liar among them."""
        liar = int(rng.integers(ads))
        if self._one_ad_each or rng.random() >= _SHARED_OWNER_CHANCE:
            return np.arange(ads), liar
        fewest_own = min(2, ads)
        most_own = max(fewest_own, ads - 1)  # A rival keeps an ad, if there are enough.
        own = int(rng.integers(fewest_own, most_own + 1))
        rivals = 1 + rng.integers(2 + ads // _ADS_PER_EXTRA_RIVAL, size=ads - own)
        owners = rng.permutation([*[0] * own, *rivals])
        _, renumbered = np.unique(owners, return_inverse=True)  # A rival may have drawn no ad.
        return renumbered, 0

    def _draw_horizon(self, rng: np.random.Generator) -> int:
        """A horizon whose logarithm is uniform."""
        shortest, longest = self._limits["horizon"]
        return int(min(longest, int(shortest * ((longest + 1) / shortest) ** rng.random())))

    def _draw_ctrs(self, ads: int, rng: np.random.Generator) -> Floats:
        least, most = self._limits["ctrs"]
        shape = rng.choice(_CTR_SHAPES)
        return np.asarray(np.clip(least + (most - least) * rng.beta(shape, shape, ads), least, most))

    def own_values(self, market: Market, liar: int, count: int, rng: np.random.Generator) -> Floats:
        points = _OVERSHOOT * space_filling(count, len(market.ads_of(liar)), rng)
        return np.asarray(self._max_bid * np.clip(points, 1 / _VALUE_RATIO, 1))

    def without_an_ad(self, case: Case) -> Iterator[Case]:
        if case.market.n_ads <= self._fewest_ads:
            return
        own = case.market.ads_of(case.liar).tolist()
        for ad in range(case.market.n_ads):
            if own != [ad]:  # The liar must keep an ad.
                yield _without(case, ad)

    def roundings(self, case: Case) -> list[tuple[str, Any]]:
        ads = case.market.n_ads
        groups = np.array_split(np.arange(ads), min(ads, _MOST_ROUNDING_GROUPS))
        return [
            ("quality", None),
            ("horizon", slice(None)),
            *((field, group) for field in ("ctrs", "values") for group in groups),
        ]


class NearbyMarkets(MarketFamily):
    """The user's ads, owners, slots and horizon, with other values and click rates."""

    def __init__(self, market: Market) -> None:
        self._market = market

    def limits(self, field: str) -> tuple[Any, Any]:
        given = getattr(self._market, field)
        if field == "horizon":
            return given, given
        highest = self._market.max_bid if field == "values" else 1
        return given / _NEARBY_FACTOR, np.minimum(given * _NEARBY_FACTOR, highest)

    def draw(self, rng: np.random.Generator) -> tuple[Market, int]:
        (values,) = self._varied("values", 1, rng)
        (ctrs,) = self._varied("ctrs", 1, rng)
        market = self._market.replace(values=values, ctrs=ctrs)
        # The advertisers with the best ads have most to gain, so they are the likeliest liars.
        worths = np.bincount(market.owners, (market.values * market.ctrs) ** 2)
        weights = worths + worths.mean() if worths.any() else np.ones(len(worths))
        return market, int(rng.choice(len(weights), p=weights / weights.sum()))

    def own_values(self, market: Market, liar: int, count: int, rng: np.random.Generator) -> Floats:
        return self._varied("values", count, rng)[:, market.ads_of(liar)]

    def _varied(self, field: str, count: int, rng: np.random.Generator) -> Floats:
        """(count, ads) draws of that field, around the user's."""
        factors = rng.lognormal(0, _NEARBY_SPREAD, (count, self._market.n_ads))
        return np.asarray(np.clip(getattr(self._market, field) * factors, *self.limits(field)))


def _without(case: Case, ad: int) -> Case:
    """The case without that ad. If it was its owner's last, the later advertisers are renumbered."""
    market = case.market
    remaining_owners, owners = np.unique(np.delete(market.owners, ad), return_inverse=True)
    smaller = Market(
        np.delete(market.values, ad),
        np.delete(market.ctrs, ad),
        owners,
        market.horizon,
        max_bid=market.max_bid,
        quality=np.delete(market.quality, ad),
        positions=market.positions,
    )
    liar = int(np.searchsorted(remaining_owners, case.liar))
    return Case(smaller, liar, case.bids[market.ads_of(case.liar) != ad])


def _range(name: str, given: Any, checked: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The checked ends of a range that is given as (least, most), or as one number for both."""
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
    if len(ends) != 2 or checked(ends[0]) > checked(ends[1]):
        raise checks.refuse(name, given, "(least, most), or one number")
    return checked(ends[0]), checked(ends[1])


def _round_within(number: float, least: float, most: float, digits: int) -> float:
    """The nearest number of that many significant digits, or the one on its other side, that keeps to the limits."""
    places = digits - 1 - math.floor(math.log10(number or 1))
    nearest = round(float(number), places)
    other_side = round(nearest + math.copysign(10.0**-places, number - nearest), places)
    return next(option for option in (nearest, other_side, number) if least <= option <= most)
