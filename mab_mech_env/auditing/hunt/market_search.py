"""Quick estimates on many markets: screening, climbing and shrinking. No verdict rests on them."""

import contextlib
from collections.abc import Callable, Iterable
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
from ..climbing import STANDARD_ERRORS, OutOfEpisodes, Race, SampledClimber
from ..estimator import Estimator
from ..lies import Lies
from .families import Case, MarketFamily

# A table of amounts and payments, with a row for each bid.
_FEWEST_BIDS = 16
_MOST_BIDS = 96
_FEWEST_AUCTIONS = 16  # For each bid, where outcomes are sampled.
_PLANNED_AUCTIONS = 128  # A table gets more than the fewest bids only if it can afford this many auctions for each.
_SAMPLES_PER_EXACT_MEAN = 2000  # An exact mean that costs more than this many samples is sampled instead.

# Screening.
_LIE_SIZES = (0.03, 0.1, 0.4)  # Standard deviations of the logarithm of a bid over its value.
_ZERO_BID_CHANCE = 0.1  # Withdrawing an ad is a lie that no factor gives.

# Climbing.
_LIE_ONLY_PERIOD = 4  # One step in so many keeps the market, and seeks only a better lie.
_LIE_STEPS = (0.3, 1)  # A short and a long step from a lie to its neighbours.
_MOST_MOVED_ALONE = 8  # Ads whose bids are also moved one at a time.

# Measuring one lie.
_FEWEST_MEASURING_AUCTIONS = 64
_MEASURING_COST = 4  # In episodes for each auction: the truth and the lie then take half of a step's budget.

# Shrinking.
_KEPT_SHARE = 0.8  # The part of its gain share that a lie must keep in a simpler market.
_DIGITS = (1, 2, 3)  # Significant digits to round to, the roundest first.


class Candidate(NamedTuple):
    """A case worth auditing. `share` is a cautious estimate of the lie's gain, over the market's best welfare."""

    case: Case
    share: float


class MarketSearch:
    """Finds and improves candidates in a family of markets.

    It raises `OutOfEpisodes` rather than go past `max_episodes`, or without that past the hunt's default time.

    Attributes:
        episodes: how many it has spent.
        refusal: why the mechanism last refused a market, if it ever did.
    """

    def __init__(
        self,
        domain_on: Callable[[Market], Domain],
        family: MarketFamily,
        max_episodes: int | None,
        rng: np.random.Generator,
    ) -> None:
        self._domain_on = domain_on
        self._family = family
        self._max_episodes = max_episodes
        self._rng = rng
        self._time = 0.0
        self.episodes = 0
        self.refusal: InputError | None = None

    def screen(self) -> Candidate | None:
        """Draw a market, and find the own values and the lie that gain most in it. None if the market is refused.

        The first rows of bids are also the own values to try. So one table prices every bid as a lie for each of them.
        """
        market, liar = self._family.draw(self._rng)
        estimator = self._estimator(market, liar)
        if estimator is None:
            return None
        count = _affordable_bids(estimator, budgets.SCREENING)
        own_values = self._family.own_values(market, liar, count // 2, self._rng)
        bids = np.vstack([own_values, self._random_lies(own_values, market.max_bid)])
        amounts, payments = self._table(estimator, bids, budgets.SCREENING)

        utilities = QUASI_LINEAR(own_values @ amounts.T, payments)  # (own values, bids), the truth on the diagonal.
        gains = utilities - utilities.diagonal()[:, None]
        profiles = estimator.with_own(own_values, market.values)
        best_welfare = best_placement(profiles * market.ctrs, market.positions)[:, None]
        shares = gains / np.where(best_welfare > 0, best_welfare, np.inf)
        np.fill_diagonal(shares, -np.inf)
        profile, lie = np.unravel_index(shares.argmax(), shares.shape)
        return self._measured(estimator, Case(market.replace(values=profiles[profile]), liar, bids[lie]))

    def climb(self, best: Candidate, steps: int) -> Candidate:
        """Take random steps among markets and lies, and keep each one that raises the share."""
        for step in range(steps):
            keeps_market = step % _LIE_ONLY_PERIOD == 0
            case = best.case if keeps_market else self._family.nudged(best.case, self._rng)
            found = self._with_best_nearby_lie(case)
            if found and found.share > best.share:
                best = found
        return best

    def shrink(self, candidate: Candidate) -> Candidate:
        """Drop ads and round numbers, for as long as most of the share stays and the budget lasts."""
        least_share = _KEPT_SHARE * candidate.share
        with contextlib.suppress(OutOfEpisodes):
            while smaller := self._first_with(least_share, self._family.without_an_ad(candidate.case)):
                candidate = smaller
            for field, ads in self._family.roundings(candidate.case):
                cases = [self._family.rounded(candidate.case, field, ads, digits) for digits in _DIGITS]
                candidate = self._first_with(least_share, cases) or candidate
        return candidate

    def _random_lies(self, own_values: Floats, max_bid: float) -> Floats:
        """One lie for each row of own values."""
        sizes = self._rng.choice(_LIE_SIZES, (len(own_values), 1))
        factors = self._rng.lognormal(0, sizes, own_values.shape)
        is_kept = self._rng.random(own_values.shape) > _ZERO_BID_CHANCE
        return np.asarray(np.minimum(own_values * factors, max_bid) * is_kept)

    def _first_with(self, least_share: float, cases: Iterable[Case]) -> Candidate | None:
        for case in cases:
            candidate = self._with_best_nearby_lie(case)
            if candidate and candidate.share >= least_share:
                return candidate
        return None

    def _with_best_nearby_lie(self, case: Case) -> Candidate | None:
        """The case with the best of its lie's neighbours, since a lie beside a tie must move with the market."""
        estimator = self._estimator(case.market, case.liar)
        if estimator is None:
            return None
        values = case.market.values[estimator.items]
        lies = Lies(estimator, values)
        step = self._rng.choice(_LIE_STEPS)
        moved_alone = [lies.along(case.bids, item, step) for item in lies.moved[:_MOST_MOVED_ALONE]]
        moved_together = lies.together(case.bids, step, self._rng)
        neighbours = self._rng.permutation(np.vstack([*moved_alone, moved_together]))
        bids = lies.within_bounds(case.bids, neighbours)[: _affordable_bids(estimator, budgets.HUNTING_STEP)]
        bids = bids[(bids != values).any(axis=1)]  # The truth is no lie.
        if not len(bids):
            return None
        amounts, payments = self._table(estimator, bids, budgets.HUNTING_STEP)
        best = np.argmax(QUASI_LINEAR(value_of(values, amounts), payments))
        return self._measured(estimator, case._replace(bids=bids[best]))

    def _measured(self, estimator: Estimator, case: Case) -> Candidate:
        """The case with its share, measured on fresh auctions: those on which its lie was picked flatter it."""
        values = case.market.values[estimator.items]
        auctions = max(_FEWEST_MEASURING_AUCTIONS, budgets.HUNTING_STEP.episodes(_MEASURING_COST * estimator.cost))

        def cautious_gain() -> float:
            if estimator.is_noiseless:
                truthful, lying = estimator.exact_utilities(values, np.array([values, case.bids]))
                return float(lying - truthful)
            limit = estimator.episodes + 2 * auctions
            climber = SampledClimber(estimator, values, limit, Race(auctions, auctions), self._rng)
            mean, error = climber.against(case.bids)
            return mean - STANDARD_ERRORS * error

        self._spend(estimator, 2 if estimator.is_noiseless else 2 * auctions)
        gain = estimator.computing_if_possible(cautious_gain)
        best_welfare = case.market.best_welfare
        return Candidate(case, gain / best_welfare if best_welfare else -np.inf)

    def _estimator(self, market: Market, liar: int) -> Estimator | None:
        """None if the mechanism refuses the market, as for a horizon that is shorter than its exploration."""
        try:
            domain = self._domain_on(market)
        except InputError as error:
            self.refusal = error
            return None
        estimator = Estimator(domain, liar, truthful_rivals(domain), exact=True)
        if estimator.is_noiseless and estimator.cost > _SAMPLES_PER_EXACT_MEAN * estimator.sample_cost:
            return Estimator(domain, liar, truthful_rivals(domain), exact=False)
        return estimator

    def _table(self, estimator: Estimator, bids: Floats, budget: budgets.Budget) -> tuple[Floats, Floats]:
        """The liar's mean amounts and payment for each row of bids."""
        auctions = 1 if estimator.is_noiseless else max(_FEWEST_AUCTIONS, budget.episodes(estimator.cost * len(bids)))
        self._spend(estimator, auctions * len(bids))
        return estimator.computing_if_possible(lambda: estimator.table(bids, auctions, self._rng))

    def _spend(self, estimator: Estimator, episodes: int) -> None:
        """Count episodes that are about to be played, or raise `OutOfEpisodes` if they do not fit."""
        total_time = self._time + episodes * estimator.cost + estimator.spec.cost.call
        total_episodes = self.episodes + episodes
        if self._max_episodes is None and total_time > budgets.HUNT.time:
            raise OutOfEpisodes
        if self._max_episodes is not None and total_episodes > self._max_episodes:
            raise OutOfEpisodes
        self._time = total_time
        self.episodes = total_episodes


def _affordable_bids(estimator: Estimator, budget: budgets.Budget) -> int:
    auctions = 1 if estimator.is_noiseless else _PLANNED_AUCTIONS
    return int(np.clip(budget.episodes(estimator.cost * auctions), _FEWEST_BIDS, _MOST_BIDS))
