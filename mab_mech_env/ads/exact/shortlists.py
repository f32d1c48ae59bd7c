"""The mean table of `shortlist` when bids shrink at random, as under M_δ and in the rebate of `myerson`.

The table jumps wherever two entries change order, so general quadrature would be wrong. But an advertiser's
scores rise steadily with its own factor, and advertisers are independent. So each rival has a distribution of scores
to beat, and only the advertiser's own factor is left to integrate over, between the points where that has a step.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ...core.m_delta import shrink_factor
from ..rules.shortlist import Shortlist
from ..rules.shortlist.entries import BLANK, entries_of, layout_of
from ..setting import Setting

CELLS = tuple(2**power for power in range(7, 17))
"""Ever finer grids for γ. The error falls with the square of their size."""

_TERMS_PER_PAIR = 2000  # What NumPy's calls cost for two entries, however few the cells.


def terms(setting: Setting, cells: int) -> float:
    """What `mean_tables` costs."""
    return len(layout_of(setting).ads) ** 2 * (cells + _TERMS_PER_PAIR)


class _Ray(NamedTuple):
    """One entry as its owner's bids grow from nothing, at each node of the grid. The last node is the bid itself."""

    owner: int
    place: int
    ad: int
    scores: Floats
    chances: Floats
    chance_so_far: Floats  # The integral of `chances` over γ.

    def chance_above(self, scores: Floats, owner: int, delta: float) -> Floats:
        """The chance that it is handed in above each score of the rival `owner`, under M_δ."""
        if self.owner < owner:  # It wins a tie.
            scores = np.nextafter(scores, -np.inf)
        shrunk = self.chance_so_far[-1] - np.interp(scores, self.scores, self.chance_so_far)
        return np.asarray(delta * shrunk + (1 - delta) * self.chances[-1] * (self.scores[-1] > scores))


def mean_tables(rule: Shortlist, bids: Floats, clicks: Ints, setting: Setting, delta: float, cells: int) -> Floats:
    """(2, ads, slots) for one outcome of the exploration: if each ad's owner is kept, and if it is resampled.

    Each rival is resampled with chance δ. With δ = 0 none is, and the owner's factor is uniform.
    """
    gammas = np.linspace(0, 1, cells + 1) ** 2  # Near 0 all scores crowd together, so the nodes do too.
    layout, scores, chances = entries_of(shrink_factor(gammas, delta)[:, None] * bids, clicks, rule.sharpness, setting)
    scores = np.maximum.accumulate(scores)  # Only rounding could make one fall.
    areas = np.diff(gammas)[:, None] * (chances[1:] + chances[:-1]) / 2
    so_far = np.vstack([np.zeros(len(layout.ads)), areas.cumsum(axis=0)])
    rays = list(
        map(_Ray, layout.owners, layout.places, layout.ads, *(part.T.copy() for part in (scores, chances, so_far)))
    )

    tables = np.zeros((2, setting.n_ads, setting.n_slots))
    for ray in (ray for ray in rays if ray.ad != BLANK):
        rivals = [rival for rival in rays if rival.owner != ray.owner]
        steps = [score for rival in rivals for score in (rival.scores[0], rival.scores[-1])]
        edges = np.union1d(gammas, np.interp(steps, ray.scores, gammas))
        middles = (edges[1:] + edges[:-1]) / 2
        at = np.append(np.interp(middles, gammas, ray.scores), ray.scores[-1])
        laws = _entries_above(rivals, at, ray.owner, delta, setting.n_slots - ray.place)
        tables[0, ray.ad, ray.place :] += ray.chances[-1] * laws[:, -1]
        tables[1, ray.ad, ray.place :] += laws[:, :-1] @ (np.diff(edges) * np.interp(middles, gammas, ray.chances))
    return tables


def _entries_above(rivals: list[_Ray], scores: Floats, owner: int, delta: float, counts: int) -> Floats:
    """(counts, scores) the chance that exactly 0, 1, … of the rivals' entries lie above each of the owner's scores."""
    at_least: dict[int, Floats] = {}  # For each rival, (counts + 1, scores).
    for ray in (ray for ray in rivals if ray.place < counts):
        levels = at_least.setdefault(ray.owner, np.zeros((counts + 1, len(scores))))
        levels[0] = 1
        levels[ray.place + 1] += ray.chance_above(scores, owner, delta)
    total = np.zeros((counts, len(scores)))
    total[0] = 1
    for levels in at_least.values():
        law = levels[:-1] - levels[1:]
        total = np.array([np.sum(total[: count + 1] * law[count::-1], axis=0) for count in range(counts)])
    return total
