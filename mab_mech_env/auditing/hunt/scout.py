"""Quick appraisals of many markets: screening, climbing and shrinking. No verdict rests on them."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ...ads.market import Market
from ...core import budgets
from ...core.bounds import best_placement
from ...core.domain import Domain
from ...core.utility import QUASI_LINEAR, value_of
from ..auctions import truthful_rivals
from ..climbing import ERRORS, OutOfEpisodes, Race, SampledClimber
from ..estimator import Estimator
from ..lies import Lies
from .grounds import Case, MarketFamily

_FEWEST_BIDS, _MOST_BIDS, _FEWEST_AUCTIONS = 16, 96, 16
_KEPT_SHARE = 0.8  # Of the best share, while a market is made simpler.


class Candidate(NamedTuple):
    """`share` is a cautious estimate of the lie's gain, over the market's best welfare."""

    case: Case
    share: float


class Scout:
    """It raises `OutOfEpisodes` rather than go past `limit` episodes, or without one past its default time."""

    def __init__(
        self, domain_on: Callable[[Market], Domain], grounds: MarketFamily, limit: int | None, rng: np.random.Generator
    ) -> None:
        self._domain_on, self._grounds, self.limit, self._rng = domain_on, grounds, limit, rng
        self.episodes, self._time = 0, 0.0
        self.refusal: InputError | None = None

    def screen(self) -> Candidate | None:
        """One table of bids prices each of them as a lie for each of the others as values."""
        market, liar = self._grounds.draw(self._rng)
        if (estimator := self._estimator(market, liar)) is None:
            return None
        count = self._affordable_bids(estimator, budgets.SCREENING)
        types = self._grounds.own_values(market, liar, count // 2, self._rng)
        nudges = self._rng.lognormal(0, self._rng.choice([0.03, 0.1, 0.4], (len(types), 1)), types.shape)
        bids = np.vstack([types, np.minimum(types * nudges, market.max_bid) * (self._rng.random(types.shape) > 0.1)])
        amounts, payments = self._table(estimator, bids, budgets.SCREENING)
        utilities = QUASI_LINEAR(types @ amounts.T, payments)
        gains = utilities - utilities.diagonal()[:, None]
        everyones = estimator.with_own(types, market.values)
        welfare = best_placement(everyones * market.ctrs, market.positions)[:, None]
        shares = gains / np.where(welfare > 0, welfare, np.inf)
        np.fill_diagonal(shares, -np.inf)
        values, lie = np.unravel_index(shares.argmax(), shares.shape)
        return self._measured(estimator, Case(market.replace(values=everyones[values]), liar, bids[lie]))

    def climb(self, lead: Candidate, steps: int) -> Candidate:
        for step in range(steps):
            found = self._appraised(self._grounds.nudged(lead.case, self._rng) if step % 4 else lead.case)
            lead = max(lead, found or lead, key=lambda one: one.share)
        return lead

    def shrink(self, lead: Candidate) -> Candidate:
        """Fewer ads and rounder numbers, for as long as most of the share stays."""
        least = _KEPT_SHARE * lead.share

        def first_that_holds(cases: list[Case]) -> Candidate | None:
            return next((one for one in map(self._appraised, cases) if one and one.share >= least), None)

        with contextlib.suppress(OutOfEpisodes):
            while smaller := first_that_holds(list(self._grounds.without_an_ad(lead.case))):
                lead = smaller
            for field, ads in self._grounds.roundings(lead.case):
                cases = [self._grounds.rounded(lead.case, field, ads, digits) for digits in (1, 2, 3)]
                lead = first_that_holds(cases) or lead
        return lead

    def _appraised(self, case: Case) -> Candidate | None:
        """With the best of the lie's neighbours, since a lie beside a tie must move with the market."""
        if (estimator := self._estimator(case.market, case.liar)) is None:
            return None
        values = case.market.values[estimator.items]
        lies, step = Lies(estimator, values), self._rng.choice([0.3, 1])
        singly = [lies.along(case.bids, item, step) for item in lies.moved[:8]]
        nearby = self._rng.permutation(np.vstack([*singly, lies.together(case.bids, step, self._rng)]))
        bids = lies.within_bounds(case.bids, nearby)[: self._affordable_bids(estimator, budgets.HUNTING_STEP)]
        if not len(bids := bids[(bids != values).any(axis=1)]):
            return None
        amounts, payments = self._table(estimator, bids, budgets.HUNTING_STEP)
        best = np.argmax(QUASI_LINEAR(value_of(values, amounts), payments))
        return self._measured(estimator, case._replace(bids=bids[best]))

    def _measured(self, estimator: Estimator, case: Case) -> Candidate:
        """On fresh auctions."""
        values, error = case.market.values[estimator.items], 0.0
        count = max(4 * _FEWEST_AUCTIONS, budgets.HUNTING_STEP.episodes(4 * estimator.cost))

        def gain() -> float:
            nonlocal error
            if estimator.is_noiseless:
                return float(np.diff(estimator.exact_utilities(values, np.array([values, case.bids])))[0])
            judge = SampledClimber(estimator, values, estimator.episodes + 2 * count, Race(count, count), self._rng)
            mean, error = judge.against(case.bids)
            return mean

        self._spend(estimator, 2 if estimator.is_noiseless else 2 * count)
        sure, welfare = estimator.computing_if_possible(gain) - ERRORS * error, case.market.best_welfare
        return Candidate(case, sure / welfare if welfare else -np.inf)

    def _estimator(self, market: Market, liar: int) -> Estimator | None:
        """None if the mechanism refuses the market, as for a horizon that is shorter than its exploration."""
        try:
            domain = self._domain_on(market)
        except InputError as error:
            self.refusal = error
            return None
        estimator = Estimator(domain, liar, truthful_rivals(domain), exact=True)
        if estimator.is_noiseless and estimator.cost > 2000 * estimator.sample_cost:
            return Estimator(domain, liar, truthful_rivals(domain), exact=False)
        return estimator

    def _affordable_bids(self, estimator: Estimator, budget: budgets.Budget) -> int:
        cost = estimator.cost * (1 if estimator.is_noiseless else 8 * _FEWEST_AUCTIONS)
        return int(np.clip(budget.episodes(cost), _FEWEST_BIDS, _MOST_BIDS))

    def _table(self, estimator: Estimator, bids: Floats, budget: budgets.Budget) -> tuple[Floats, Floats]:
        count = 1 if estimator.is_noiseless else max(_FEWEST_AUCTIONS, budget.episodes(estimator.cost * len(bids)))
        self._spend(estimator, count * len(bids))
        return estimator.computing_if_possible(lambda: estimator.table(bids, count, self._rng))

    def _spend(self, estimator: Estimator, episodes: int) -> None:
        time = self._time + episodes * estimator.cost + estimator.spec.cost.call
        if time > budgets.HUNT.time if self.limit is None else self.episodes + episodes > self.limit:
            raise OutOfEpisodes
        self.episodes, self._time = self.episodes + episodes, time
