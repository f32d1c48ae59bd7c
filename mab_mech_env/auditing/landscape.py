"""The gain over a grid of bids. It illustrates an audit, and no verdict rests on it."""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..markets.market import Market
from ..mechanisms.mechanism import Mechanism
from .reports import AuditReport
from .seat import Seat, truthful_field

_TIME = 1.5e9  # In the rough nanoseconds of `Auction.cost`.
_MOST_SAMPLES, _LEAST_SAMPLES = 4096, 8


class Slice(NamedTuple):
    """Estimated gains as one or two own ads' bids vary, the others staying at the best bids found."""

    ads: tuple[int, ...]  # Positions among the advertiser's own.
    levels: list[Floats]  # Each one's bids, in money per click.
    gains: Floats  # One axis per ad; 0 where the estimate is within two standard errors of it.


def landscape(
    report: AuditReport, mechanism: Mechanism, market: Market, rival_values: str, rng: np.random.Generator
) -> list[Slice]:
    """Slices through the three ads that the lie moves most. None at all if the rule is too slow to draw."""
    seat = Seat(
        mechanism, market, report.advertiser, truthful_field(market, drawn=rival_values == "uniform"), exact=True
    )
    rates = market.ctrs[seat.ads]
    leading = np.lexsort([-report.values * rates, -abs(report.best_bids - report.values) * rates])[:3]
    groups = list(itertools.combinations(sorted(leading.tolist()), min(2, len(leading))))
    side = 101 if len(leading) == 1 else 41 if seat.cost < 5e3 else 15
    points = len(groups) * side ** len(groups[0])
    samples = min(_MOST_SAMPLES, int(_TIME / seat.cost / points))
    if samples < _LEAST_SAMPLES and not seat.in_closed_form:
        return []
    sample, slices = seat.sample(samples, rng), []
    reach = 2 * np.maximum(report.values, report.best_bids)  # Values may lie far below max_bid.
    tops = np.where(reach > 0, np.minimum(reach, market.max_bid), market.max_bid)
    for ads in groups:
        levels = [np.linspace(0, tops[ad], side) for ad in ads]
        bids = np.tile(report.best_bids, (side ** len(ads), 1))
        bids[:, ads] = list(itertools.product(*levels))
        utilities = seat.utilities(report.values, np.vstack([report.values, bids]), sample)
        paired = utilities[1:] - utilities[0]
        gains, noise = paired.mean(axis=1), 2 * paired.std(axis=1) / np.sqrt(paired.shape[1])
        slices.append(Slice(ads, levels, np.where(abs(gains) > noise, gains, 0).reshape([side] * len(ads))))
    return slices
