"""The gain over a grid of bids. It illustrates an audit, and no verdict rests on it."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.scenario import Scenario
from .cheater import make_cheater
from .estimator import Estimator
from .options import AuditOptions
from .reports import AuditReport, CampaignReport

_LEAST_SAMPLES = 8
_LINE_POINTS, _FINE_SIDE, _COARSE_SIDE = 101, 41, 15
_CHEAP = 5e3  # Nominal nanoseconds for an estimate, up to which a map is drawn finely.
_CHEAP_SUM = 2e5  # Nominal nanoseconds for an exact sum, up to which a map is drawn finely.


class Slice(NamedTuple):
    """Estimated gains as one or two own items' bids vary, the others staying at the best bids found."""

    items: tuple[int, ...]  # Positions among the agent's own.
    levels: list[Floats]  # Each one's bids, in money.
    gains: Floats  # One axis per item; 0 where the estimate is within two standard errors of it.


def landscape(report: AuditReport, scenario: Scenario, rng: np.random.Generator) -> list[Slice]:
    """Slices through the three items that the lie moves most. None for a schedule, or if it is too slow to draw."""
    if isinstance(report, CampaignReport):
        if report.memory:
            return []
        one = replace(report, best_bids=report.first_bids, gain=report.gain / report.auctions)
        slices = _of_one_auction(one, scenario, rng)
        return [cut._replace(gains=report.auctions * cut.gains) for cut in slices]
    return _of_one_auction(report, scenario, rng)


def _of_one_auction(report: AuditReport, scenario: Scenario, rng: np.random.Generator) -> list[Slice]:
    scenario = scenario.on_grid(report.bid_step)
    if report.profile is not None:
        scenario = scenario.given(report.profile)
    estimator = make_cheater(scenario, AuditOptions(exact=report.resolution == 0, clones=report.clones)).lying
    return estimator.computing_if_possible(lambda: _slices(report, estimator, rng))


def _slices(report: AuditReport, estimator: Estimator, rng: np.random.Generator) -> list[Slice]:
    sizes, max_bid = estimator.hints.sizes[estimator.items], estimator.spec.max_bid
    leading = np.lexsort([-report.values * sizes, -abs(report.best_bids - report.values) * sizes])[:3]
    groups = list(itertools.combinations(sorted(leading.tolist()), min(2, len(leading))))
    side = _FINE_SIDE if estimator.cost < (_CHEAP_SUM if estimator.is_noiseless else _CHEAP) else _COARSE_SIDE
    if len(leading) == 1:
        side = _LINE_POINTS
    samples = budgets.LANDSCAPE.episodes(estimator.cost * len(groups) * side ** len(groups[0]))
    if samples < _LEAST_SAMPLES and not estimator.is_noiseless:
        return []
    sample, slices = [] if estimator.is_noiseless else list(estimator.sample(samples, rng)), []
    twice = 2 * np.maximum(report.values, report.best_bids)  # Values may lie far below max_bid.
    tops = np.where(twice > 0, np.minimum(twice, max_bid), max_bid)
    for items in groups:
        levels = [np.linspace(0, tops[item], side) for item in items]
        bids = np.tile(report.best_bids, (side ** len(items), 1))
        bids[:, items] = list(itertools.product(*levels))
        # With clones the truth is in another market, so gains are reckoned from the lie's.
        reference, its_gain = (report.best_bids, report.gain) if report.clones > 1 else (report.values, 0.0)
        bids = estimator.grid.nearest(np.vstack([reference, bids]))
        if estimator.is_noiseless:
            utilities = estimator.exact_utilities(report.values, bids)[:, None]
        else:
            parts = ([part for _, part in estimator.utilities(report.values, bids, block)] for block in sample)
            utilities = np.hstack([np.vstack(rows) for rows in parts])
        paired = utilities[1:] - utilities[0] + its_gain
        gains, noise = paired.mean(axis=1), 2 * paired.std(axis=1) / np.sqrt(paired.shape[1])
        slices.append(Slice(items, levels, np.where(abs(gains) > noise, gains, 0).reshape([side] * len(items))))
    return slices
