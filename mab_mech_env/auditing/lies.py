"""Misreports worth trying: space-filling points, and the lies that people think of."""

import itertools

import numpy as np

from .._base.arrays import Floats, Ints
from .seat import Seat, space_filling

_SHADES = np.array([0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4])
_NUDGES = np.array([0.6, 0.8, 0.9, 0.95, 0.98, 0.995, 1.005, 1.02, 1.05, 1.1, 1.25, 1.6])
_BESIDE = np.array([1 - 1e-6, 1 + 1e-6])
_GRID = 41
MOVED_ADS = 48
"""The most ads that are moved singly; beyond that, those with the highest value × click rate."""


class Lies:
    """Candidate bids for one seat, as (candidates, own ads) arrays within [0, max_bid]."""

    def __init__(self, seat: Seat, values: Floats) -> None:
        self._market, self._ads, self._values = seat.market, seat.ads, values
        self._everyone = seat.with_own(values, seat.market.values)
        self._reserve = seat.auction.rule._reserve()
        self.moved: Ints = np.argsort(-values * seat.market.ctrs[seat.ads], kind="stable")[:MOVED_ADS]

    def within_bounds(self, *groups: Floats) -> Floats:
        """Clipped and without repeats, in the order given."""
        bids = np.clip(np.vstack(groups), 0, self._market.max_bid)
        return bids[np.sort(np.unique(bids, axis=0, return_index=True)[1])]

    def spread(self, count: int, rng: np.random.Generator) -> Floats:
        """Half over the whole box, and half within twice the values, which may lie far below `max_bid`."""
        points = space_filling(count, len(self._ads), rng)
        points[: count // 2] *= self._market.max_bid
        points[count // 2 :] *= np.minimum(2 * self._values, self._market.max_bid)
        return points

    def simple(self) -> Floats:
        """The truth first; then shading, and levelling, swapping and dropping among the leading ads."""
        values, leaders = self._values, self.moved[:6]
        levels = np.array([values.min(), values.mean(), values.max(), self._market.max_bid])
        groups = [values, np.outer(_SHADES, values), np.outer(levels, np.ones(len(values)))]
        for ad in leaders:
            groups += [values * (np.arange(len(values)) == ad), _moved(values, ad, np.zeros(1))]
        for first, second in itertools.combinations(leaders, 2):
            swapped = values.copy()
            swapped[[first, second]] = values[[second, first]]
            groups.append(swapped)
        return self.within_bounds(*groups, *self._own_ties(values, leaders))

    def structured(self) -> Floats:
        """Those, each ad moved alone, and bids just beside a tie with a rival or the reserve."""
        grid = np.linspace(0, self._market.max_bid, _GRID)
        alone = [_moved(self._values, ad, np.append(_SHADES * self._values[ad], grid)) for ad in self.moved]
        ties = self._rival_ties(self._values, self.moved)
        # A rule that shows one ad is won by that ad's bid, with the others out of its way.
        lone_ties = [
            bids * (np.arange(len(self._values)) == ad) for ad, bids in zip(self.moved[:6], ties, strict=False)
        ]
        return self.within_bounds(self.simple(), *alone, *ties, *lone_ties, *self._own_ties(self._values, self.moved))

    def around(self, bids: Floats, step: float) -> Floats:
        """Neighbours of a promising lie. `step` in (0, 1] shrinks the nudges."""
        nudges = _NUDGES**step
        changed = np.argsort(-abs(bids - self._values)[self.moved], kind="stable")
        ads = self.moved[changed[:16]]
        alone = [_moved(bids, ad, np.append(nudges * bids[ad], [0, self._values[ad]])) for ad in ads]
        towards_truth = self._values + np.outer(nudges, bids - self._values)
        ties = [*self._own_ties(bids, ads[:6]), *self._rival_ties(bids, ads[:6])]
        return self.within_bounds(bids, np.outer(nudges, bids), towards_truth, *alone, *ties)

    def _weightings(self) -> list[Floats]:
        """What a rule is likely to multiply bids by."""
        return [np.ones(self._market.n_ads), self._market.ctrs, self._market.quality]

    def _own_ties(self, bids: Floats, ads: Ints) -> list[Floats]:
        groups = []
        for weights in (weighting[self._ads] for weighting in self._weightings()):
            scores = bids * weights
            tops = np.sort(scores)[-3:]
            groups += [_moved(bids, ad, np.outer(tops / weights[ad], _BESIDE).ravel()) for ad in ads if weights[ad]]
            for ad in ads[:6]:  # Every ad that outranks this one steps down to just below it.
                with np.errstate(divide="ignore", invalid="ignore"):
                    groups.append(np.where(scores > scores[ad], scores[ad] / weights * _BESIDE[0], bids)[None])
        return groups

    def _rival_ties(self, bids: Floats, ads: Ints) -> list[Floats]:
        tops = [(w[self._ads], np.sort(np.delete(self._everyone * w, self._ads))[-2:]) for w in self._weightings()]
        levels = [np.concatenate([[self._reserve], *(top / w[ad] for w, top in tops if w[ad])]) for ad in ads]
        return [_moved(bids, ad, np.outer(level, _BESIDE).ravel()) for ad, level in zip(ads, levels, strict=True)]


def _moved(bids: Floats, ad: int | np.integer, levels: Floats) -> Floats:
    moved = np.tile(bids, (len(levels), 1))
    moved[:, ad] = levels
    return moved
