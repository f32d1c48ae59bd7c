"""Several agents that bid as one and share their winnings, while the mechanism still treats them as separate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, frozen
from .bounds import PaymentRanges, Range, Worths
from .domain import AuctionResult, Branch, Domain, Hints, Means, OwnMeans, State, Wrapper
from .ownership import Ownership
from .spec import Spec

_MOST_BRANCHED = 3  # Members whose cases are weighed. Each one doubles the runs.


def checked_members(spec: Spec, advertiser: object) -> list[int]:
    """The agents that the keyword `advertiser` names: one, or a list."""
    if not isinstance(advertiser, list | tuple | range) and not np.ndim(advertiser):  # type: ignore[arg-type]
        return [spec.checked_agent(advertiser)]
    members = sorted(map(spec.checked_agent, advertiser))  # type: ignore[call-overload]
    if not members or len(set(members)) < len(members):
        raise checks.refuse("advertiser", advertiser, "a number, or a list of different numbers")
    return members


def united(domain: Domain, members: Sequence[int]) -> Domain:
    """The domain in which those agents, in increasing order, are one. That one has the first member's number."""
    return domain if len(members) == 1 else Coalition(domain, members)


def separate(domain: Domain) -> Domain:
    """The mechanism's own view of a domain."""
    return domain.domain if isinstance(domain, Coalition) else domain


class Coalition(Wrapper):
    """`numbers` gives each original agent's number here, and `accounts` the original agents behind each one here."""

    def __init__(self, domain: Domain, members: Sequence[int]) -> None:
        super().__init__(domain)
        spec = domain.spec
        leaders = np.arange(spec.n_agents)
        leaders[list(members)] = members[0]
        self.numbers: Ints = np.unique(leaders, return_inverse=True)[1]
        self._merging = Ownership(self.numbers)
        self.accounts: list[list[int]] = [accounts.tolist() for accounts in self._merging.items]
        self.fact_names = domain.fact_names
        ownership, payments = Ownership(frozen(self.numbers[spec.owners])), _Summed(spec.bounds.payments, self.accounts)
        self.spec = replace(
            spec,
            ownership=ownership,
            agent_names=tuple(" + ".join(spec.agent_names[one] for one in accounts) for accounts in self.accounts),
            bounds=replace(
                spec.bounds, ownership=ownership, payments=payments, accounts=spec.bounds.accounts * len(members)
            ),
            cost=spec.cost._replace(estimate=len(members) * spec.cost.estimate),
            is_m_delta=False,
            advice=None,
        )

    def draw(self, batch: int, rng: np.random.Generator, state: State, coins: Floats | None = None) -> Any:
        return self.domain.draw(batch, rng, state, coins)

    def run(
        self, bids: Floats, noise: Any, state: State, rng: np.random.Generator | None = None
    ) -> tuple[AuctionResult, State]:
        result, state = self.domain.run(bids, noise, state, rng)
        resampled = self._merging.per_agent(result.resampled.astype(float)) > 0
        return result._replace(payments=self._merging.per_agent(result.payments), resampled=resampled), state

    def branches(self, noise: Any, agent: int) -> Sequence[Branch]:
        branches = [Branch(1.0, noise)]
        for account in self.accounts[agent][:_MOST_BRANCHED]:
            branches = [
                Branch(outer.weight * inner.weight, inner.noise)
                for outer in branches
                for inner in self.domain.branches(outer.noise, account)
            ]
        return branches

    def resampling_chances(self, agent: int) -> Floats:
        """Members are each other's rivals."""
        first, last = (self.domain.resampling_chances(self.accounts[agent][end]) for end in (0, -1))
        return np.where(first, first, last)

    def mean_share(self, bids: Floats, noise: Any, state: State, agent: int) -> tuple[Floats, Floats]:
        amounts, payments = np.zeros(bids.shape), np.zeros(len(bids))
        for account in self.accounts[agent]:
            own_amounts, paid = self.domain.mean_share(bids, noise, state, account)
            amounts[:, self.domain.spec.ownership.items[account]] = own_amounts
            payments += paid
        return amounts[:, self.spec.ownership.items[agent]], payments

    def mean_amounts(self, bids: Floats, noise: Any, state: State) -> Floats:
        return self.domain.mean_amounts(bids, noise, state)

    def means(self, bids: Floats, *, cheaply: bool) -> Means:
        means = self.domain.means(bids, cheaply=cheaply)
        return means._replace(payments=self._merging.per_agent(means.payments))

    def own_means(self, bids: Floats, agents: Sequence[int]) -> OwnMeans:
        return self.domain.own_means(bids, [account for agent in agents for account in self.accounts[agent]])

    def hints(self) -> Hints:
        return self.domain.hints()

    def fact(self, name: str, state: State) -> Floats:
        return self.domain.fact(name, state)

    def estimates(self, state: State) -> Floats:
        return self.domain.estimates(state)


@dataclass(frozen=True)
class _Summed:
    """No member has more at stake than the coalition."""

    payments: PaymentRanges
    accounts: list[list[int]]

    def payment_range(self, agent: int) -> Range:
        return _total([self.payments.payment_range(account) for account in self.accounts[agent]])

    def smoothed_payment_range(self, worths: Worths, agent: int) -> Range:
        worths = worths._replace(rivals=worths.rivals + worths.bid)
        return _total([self.payments.smoothed_payment_range(worths, account) for account in self.accounts[agent]])

    def gain_range(self, worths: Worths, agent: int) -> Range:
        """A member's own range assumes that the others keep their bids, so only that of its payment is used."""
        low, high = self.smoothed_payment_range(worths._replace(bid=max(worths.bid, worths.value)), agent)
        return -(worths.realized + high - low), worths.realized + high - low


def _total(ranges: list[Range]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    return sum(lows), sum(highs)
