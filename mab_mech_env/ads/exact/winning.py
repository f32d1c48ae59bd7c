"""Who wins a score rule under M_δ, exactly.

The winner jumps with χ, so general quadrature would be wrong. But in γ = χ^(1−δ), the chance that no rival
beats an ad is a polynomial between known breakpoints, and Gauss-Legendre is exact on each piece.
"""

import numpy as np

from ..._base.arrays import Array, Bools, Floats, Ints, chunks
from ..._base.errors import NotExactError
from ..enumeration import check_size
from ..ranking import TIE

_TERMS_PER_PAIR = 1000  # What comparing two ads costs, however few the outcomes.


def win_chances(
    bids: Floats, weights: Floats, reserve: float, owners: Ints, delta: float, limit: float
) -> tuple[Floats, Floats]:
    """(outcomes, ads) chances that each ad wins, given that its owner is kept, and given that it is resampled.

    `bids` (ads,) and `reserve` are fractions of `max_bid`; `weights` has a row for each outcome of the exploration.
    """
    kept, resampled = np.zeros((2, *weights.shape))
    scores = bids * weights
    _refuse_chains_of_ties(scores)
    # Without a reserve, χ never changes which of an advertiser's ads leads.
    live = np.flatnonzero(bids >= reserve if reserve else _ever_leads(scores, owners))
    ads = len(live)
    if not ads:
        return kept, resampled
    owners = np.unique(owners[live], return_inverse=True)[1]
    same_owner = int(np.sum(np.bincount(owners) ** 2))
    nodes = (1 + ads + (ads + same_owner if reserve else 0)) * ((int(owners.max()) + 2) // 2)
    check_size(ads**2 * (len(scores) * nodes + _TERMS_PER_PAIR), limit)
    entries = reserve / bids[live] if reserve else np.zeros(ads)  # The least χ at which each ad meets the reserve.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for rows in chunks(len(scores), nodes):
            contest = _Contest(scores[rows][:, live], entries, owners, delta)
            for place, ad in enumerate(live):
                kept[rows, ad] = contest.chance(place, np.ones((1, 1)))[:, 0]
                resampled[rows, ad] = contest.mean_chance(place)
    return kept, resampled


def _ever_leads(scores: Floats, owners: Ints) -> Bools:
    tops = np.zeros((owners.max() + 1, len(scores)))
    np.maximum.at(tops, owners, scores.T)
    return np.asarray(np.any(tops[owners] * (1 - TIE) <= scores.T, axis=1))


def _refuse_chains_of_ties(scores: Floats) -> None:
    """The contest compares ads in pairs, which finds the rule's winner only if being tied is transitive."""
    ordered = np.sort(scores, axis=1)
    starts_run = ordered[:, 1:] * (1 - TIE) > ordered[:, :-1]
    least_in_run = np.maximum.accumulate(np.where(starts_run, ordered[:, 1:], ordered[:, :1]), axis=1)
    if np.any(ordered[:, 1:] * (1 - TIE) > least_in_run):
        raise NotExactError(f"some scores are tied, within {TIE:g}, only through a third; use simulate")


class _Contest:
    def __init__(self, scores: Floats, entries: Floats, owners: Ints, delta: float) -> None:
        self.scores = scores
        self.entries = entries
        self.owners = owners
        self.delta = delta
        self.groups = [np.flatnonzero(owners == owner) for owner in range(owners.max() + 1)]

    def chance(self, ad: int, factors: Floats) -> Floats:
        """(outcomes, nodes) chance that `ad` wins when its owner's χ is `factors`."""
        unscaled = self.scores[:, [ad]]
        score = unscaled * factors
        chance: Floats = (factors >= self.entries[ad]) * np.ones_like(score)
        for owner, group in enumerate(self.groups):
            beaten: Array = np.zeros(score.shape, dtype=bool)
            if owner == self.owners[ad]:
                for other in group[group != ad]:
                    beaten |= _beats(self.scores[:, [other]], unscaled, other < ad) & (factors >= self.entries[other])
                chance *= ~beaten
                continue
            needed = np.ones_like(score)  # The least χ with which this rival wins.
            for other in group:
                theirs = self.scores[:, [other]]
                beaten |= _beats(theirs, score, other < ad)
                level = np.where(theirs > 0, score / theirs, np.where((unscaled == 0) & (other < ad), 0, np.inf))
                needed = np.minimum(needed, np.maximum(level, self.entries[other]))
            chance *= (1 - self.delta) * ~beaten + self.delta * needed ** (1 - self.delta)
        return chance

    def mean_chance(self, ad: int) -> Floats:
        """(outcomes,) the chance that `ad` wins, averaged over the χ of its resampled owner."""
        ratios = self.scores / self.scores[:, [ad]]
        breaks = [np.zeros((len(ratios), 1)), ratios]  # The ad's own ratio supplies 1, or NaN, which becomes 1.
        if self.entries.any():
            breaks.append(np.broadcast_to(self.entries, ratios.shape))
            breaks += [ratios[:, group] * self.entries[other] for group in self.groups for other in group]
        edges = np.sort(np.fmin(np.hstack(breaks), 1), axis=1) ** (1 - self.delta)
        widths = np.diff(edges, axis=1)[..., None]
        nodes, weights = np.polynomial.legendre.leggauss((len(self.groups) + 1) // 2)
        gamma = (edges[:, :-1, None] + widths * (nodes + 1) / 2).reshape(len(edges), -1)
        chances = self.chance(ad, gamma ** (1 / (1 - self.delta)))
        return np.asarray(np.sum(chances * (widths * weights / 2).reshape(gamma.shape), axis=1))


def _beats(theirs: Floats, ours: Floats, wins_ties: bool | np.bool_) -> Bools:
    return theirs >= ours * (1 - TIE) if wins_ties else theirs * (1 - TIE) > ours
