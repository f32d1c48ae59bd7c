"""Who is audited: one agent, a coalition, or either with further accounts."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from ..core.coalition import separate, united
from ..core.domain import Domain
from ..core.scenario import Scenario
from ..core.series import Series
from ..core.utility import value_of
from .auctions import rivals_in
from .estimator import Estimator
from .measuring import measure_gain
from .options import AuditOptions
from .verifier import Evidence, Question, SampleStream, computed_evidence, verify


class Cheater(NamedTuple):
    """`honest` bids the truth, against which gains are measured. `lying` is the same, unless there are clones."""

    scenario: Scenario
    honest: Estimator
    lying: Estimator

    @property
    def members(self) -> list[int]:
        return self.scenario.members

    @property
    def has_memory(self) -> bool:
        """Whether its bids are a schedule for a series of auctions."""
        return bool(self.scenario.campaign and self.scenario.campaign.memory)

    @property
    def has_clones(self) -> bool:
        return self.lying is not self.honest

    @property
    def is_plain(self) -> bool:
        """Whether it is the lone, risk-neutral account in one auction, to which truthfulness makes its promise."""
        return len(self.members) == 1 and self.lying.utility.linear and not (self.has_clones or self.has_memory)

    @property
    def episodes(self) -> int:
        return self.honest.episodes + (self.lying.episodes if self.has_clones else 0)

    def with_frequent_resampling(self) -> "Cheater":
        honest = self.honest.with_frequent_resampling()
        return self._replace(honest=honest, lying=self.lying if self.has_clones else honest)

    def measure(
        self,
        values: Floats,
        bids: Floats,
        question: Question,
        risk: float,
        budget: int | None,
        rng: np.random.Generator,
    ) -> Evidence:
        """The gain of those bids: exact where that is cheap, else from fresh samples."""
        if not self.has_clones:
            return measure_gain(self.lying, (values[None], bids[None], values[None]), question, risk, budget, rng)
        truth = self.honest.rivals.usual_values[self.honest.items]
        sides = [(self.lying, values, bids), (self.honest, truth, truth)]
        return _computed_difference(sides) or verify(self._unpaired(sides, rng), question, risk, budget)

    def _unpaired(self, sides: list[tuple[Estimator, Floats, Floats]], rng: np.random.Generator) -> SampleStream:
        """The two markets differ, so they cannot share their luck."""

        def draw(count: int) -> Floats:
            count, utilities = min(count, self.lying.batch, self.honest.batch), []
            for estimator, values, bids in sides:
                auctions = estimator.block(count, rng).auctions
                auctions.bids[:, estimator.items] = bids
                utilities.append(estimator.smoothed.utility(values, *auctions, estimator.agent))
            self.lying.spend(count)
            return np.asarray(utilities[0] - utilities[1])

        lying, honest = (
            one.spec.bounds.utility(one.agent, values, one.with_own(bids, one.rivals.top_bids), one.utility)
            for one, values, bids in sides
        )
        cost = sum(one.sample_cost + one.spec.cost.draw for one, *_ in sides)
        return SampleStream(draw, lying[0] - honest[1], lying[1] - honest[0], cost, self.lying.spec.cost.least_batch)


def _computed_difference(sides: list[tuple[Estimator, Floats, Floats]]) -> Evidence | None:
    utilities, size, error = [], 0.0, 0.0
    for estimator, values, bids in sides:
        if (means := estimator.exact.own(bids[None])) is None:
            return None
        amounts, payments, error = means
        utilities.append(float(estimator.utility(value_of(values, amounts), payments)[0]))
        size += max(float(value_of(np.maximum(values, bids), amounts)[0]), abs(float(payments[0])))
    return computed_evidence(utilities[0] - utilities[1], size, error)


def make_cheater(scenario: Scenario, options: AuditOptions) -> Cheater:
    def estimator(domain: Domain) -> Estimator:
        rivals = rivals_in(scenario, domain)
        return Estimator(
            domain,
            scenario.players[0],
            rivals,
            exact=options.exact,
            utility=scenario.utility,
            bid_step=scenario.bid_step,
        )

    mechanism = separate(scenario.domain)
    if scenario.campaign and scenario.campaign.memory:
        honest = estimator(united(Series(mechanism, scenario.campaign.auctions), scenario.members))
    else:
        honest = estimator(scenario.domain)
    if options.clones == 1:
        return Cheater(scenario, honest, honest)
    return Cheater(scenario, honest, estimator(as_bid_in(mechanism, scenario.members, options.clones)))


def as_bid_in(domain: Domain, members: list[int], clones: int) -> Domain:
    """The domain in which those agents and their clones are one agent, whose number is the first member's."""
    if clones == 1:
        return united(domain, members)
    cloned = domain.with_clones(members, int(clones))
    return united(cloned, [*members, *range(domain.spec.n_agents, cloned.spec.n_agents)])
