"""Clicks and payments from the chances of winning of a score rule with independent weights."""

from functools import cached_property

import numpy as np

from ..._base.arrays import Floats, chunks
from ..._base.errors import NotExactError
from ...core.domain import OwnMeans
from ...core.ownership import Ownership
from ..clicks import ClickSource
from ..drivers.base import Driver
from ..drivers.blocks import ScoreBlockDriver
from ..enumeration import ACCURACY, check_size
from ..outcome import Outcome
from ..payments.pricing import Pricing
from ..payments.ranked import RankedPrice
from .independent import Contest, Entrant, Rival
from .weight_laws import Atoms, weight_laws

_ATOM_COST = 30  # Nominal nanoseconds for one atom against one rival.
_TERMS_PER_RIVAL = 3000  # What NumPy's calls cost, however few the atoms.


class ScoreSums:
    """Raises `NotExactError` where it does not apply. `bids` are everyone's, in money."""

    def __init__(self, driver: Driver, pricing: Pricing, source: ClickSource, bids: Floats) -> None:
        if not (isinstance(driver, ScoreBlockDriver) and driver.sells_once) or pricing.analysed is None:
            raise NotExactError("this sum is for a score rule on one slot, with one update and a built-in payment")
        self._payment = pricing.analysed
        self._setting = driver.setting
        self._bids = bids
        self._delta, shrinks = self._payment.perturbation()
        if self._delta and not shrinks:
            raise NotExactError(f"this sum is not for payment {self._payment}")
        setting = driver.setting
        self._atoms = weight_laws(driver, source)
        self._ads = Ownership(setting.owners).items
        self._reserve = driver.rule.reserve / setting.max_bid
        self._explored = source.total_in_turns(setting.explore)[0]
        self._later_clicks = source.total(setting.explore, setting.horizon)[0]

    def own_means(self, agent: int, limit: float) -> OwnMeans:
        """As a function of the advertiser's own bids, which is quick once its rivals are set up."""
        check_size(self._terms(), limit)
        contest = self._contest(agent)
        atoms = self._atoms.of(self._ads[agent])
        stretches = len(self._ads[agent]) if self._reserve and self._delta else 1
        cost = _ATOM_COST * len(atoms.ads) * (3 + len(contest.rivals)) * stretches + 20 * self._setting.n_ads

        def compute(candidates: Floats) -> tuple[Floats, Floats]:
            pieces = chunks(len(candidates), max(len(atoms.ads), self._setting.n_ads))
            parts = [self._means(agent, atoms, contest, candidates[rows]) for rows in pieces]
            clicks, _, payments = map(np.concatenate, zip(*parts, strict=True))
            return clicks, payments

        return OwnMeans(compute, cost, ACCURACY)

    def everyones(self, limit: float) -> tuple[Floats, Floats, Floats]:
        """(ads,) clicks and impressions, and (advertisers,) payments."""
        check_size(self._terms() * len(self._ads), limit)
        clicks, impressions = np.zeros((2, len(self._bids)))
        payments = np.zeros(len(self._ads))
        for agent, own in enumerate(self._ads):
            means = self._means(agent, self._atoms.of(own), self._contest(agent), self._bids[None, own])
            clicks[own], impressions[own], payments[agent] = (mean[0] for mean in means)
        return clicks, impressions, payments

    def _terms(self) -> float:
        """What it costs to set up one advertiser's contest, in terms of a sum."""
        rivals = len(self._ads) if self._delta else 1
        atoms = len(self._atoms.ads)
        stretches = max(map(len, self._ads)) if self._reserve and self._delta else 1
        return rivals * (_TERMS_PER_RIVAL + atoms * stretches * (1 + rivals / 20))

    def _contest(self, agent: int) -> Contest:
        if self._delta:
            return Contest([rival for other, rival in enumerate(self._advertisers) if other != agent], self._delta)
        # Unscaled, all the other ads are as good as one rival.
        return Contest([self._rival(self._atoms.of(np.flatnonzero(self._setting.owners != agent)))], 0.0)

    @cached_property
    def _advertisers(self) -> list[Rival]:
        return [self._rival(self._atoms.of(ads)) for ads in self._ads]

    def _rival(self, atoms: Atoms) -> Rival:
        fractions = self._bids[None] / self._setting.max_bid
        return Rival(Entrant(atoms, fractions, self._reserve, self._delta), self._delta)

    def _means(self, agent: int, atoms: Atoms, contest: Contest, candidates: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of own bids: own clicks, own impressions, and the payment."""
        setting = self._setting
        own = self._ads[agent]
        delta = self._delta
        bids = np.tile(self._bids, (len(candidates), 1))
        bids[:, own] = candidates
        entrant = Entrant(atoms, bids / setting.max_bid, self._reserve, delta)
        firsts = np.searchsorted(atoms.ads, own)
        kept, resampled = (np.add.reduceat(chances, firsts, axis=1) for chances in contest.wins(entrant))
        if isinstance(self._payment, RankedPrice):
            prices = entrant.tops * contest.rivals[0].second_prices(entrant, self._reserve)
            payments = prices @ self._later_clicks[atoms.ads] * setting.max_bid
        else:
            payments = (1 - delta) * self._charge(agent, bids, kept, resampled=False)
            if delta:
                payments += delta * self._charge(agent, bids, resampled, resampled=True)
        wins = (1 - delta) * kept + delta * resampled
        impressions = setting.explore / setting.n_ads + (setting.horizon - setting.explore) * wins
        return self._explored[own] + self._later_clicks[own] * wins, impressions, payments

    def _charge(self, agent: int, bids: Floats, wins: Floats, *, resampled: bool) -> Floats:
        """A payment that is linear in the advertiser's own clicks can be charged on their means."""
        own = self._ads[agent]
        clicks = np.zeros_like(bids)
        clicks[:, own] = self._explored[own] + self._later_clicks[own] * wins
        flags = np.full((len(bids), len(self._ads)), resampled)
        outcome = Outcome(bids, bids, flags, clicks, clicks, clicks, None, None)
        return self._payment.charge(outcome, self._setting)[:, agent]
