"""Smoothed estimates: unbiased, and far less noisy than a run, because a simulator may run an auction again."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .domain import AuctionResult, Domain, State, take_state
from .utility import QUASI_LINEAR, Utility, value_of


class SmoothedEstimates:
    """An agent's utility from a domain's means, or from its weighted runs where the utility is not linear.

    Bids are everyone's, (batch, items). Values are the agent's own. With `unbounded`, a utility may be less noisy still
    but lie outside the bounds on which an interval rests, so that is for rewards only.
    """

    def __init__(self, domain: Domain, utility: Utility = QUASI_LINEAR, *, unbounded: bool = False) -> None:
        self._domain, self._utility, self._unbounded = domain, utility, unbounded
        self._items = domain.spec.ownership.items

    def weighted_runs(
        self, bids: Floats, noise: Any, state: State, agent: int, rng: np.random.Generator | None = None
    ) -> list[tuple[float, AuctionResult]]:
        """A run for each of the agent's branches, with its probability."""
        branches = self._domain.branches(noise, agent)
        return [(branch.weight, self._domain.run(bids, branch.noise, state, rng)[0]) for branch in branches]

    def utility(self, values: Floats, bids: Floats, noise: Any, state: State, agent: int) -> Floats:
        """(batch,) the agent's utility."""
        if not self._utility.linear:
            total = np.zeros(len(bids))
            for weight, run in self.weighted_runs(bids, noise, state, agent):
                value = value_of(values, run.amounts[:, self._items[agent]])
                total += weight * self._utility(value, run.payments[:, agent])
            return total
        if self._unbounded and (integrated := self._domain.integrated_share(agent)):
            amounts, payments = integrated.share(bids, noise)
        else:
            amounts, payments = self._domain.mean_share(bids, noise, state, agent)
        return self._utility(value_of(values, amounts), payments)

    def paired(self, values: Floats, bids: Floats, noise: Any, state: State, agent: int) -> tuple[Floats, Floats]:
        """(batch,) the gain from `bids` over bidding own `values`, and the utility of the latter."""
        own = self._items[agent]
        truthful_bids = bids.copy("K")
        truthful_bids[:, own] = values
        truthful = self.utility(values, truthful_bids, noise, state, agent)
        gains = self.utility(values, bids, noise, state, agent) - truthful
        # Another row's lie can shift a generator that the rows share.
        gains[np.all(bids[:, own] == values, axis=1)] = 0
        return gains, truthful

    def everyones_utilities(self, values: Floats, bids: Floats, noise: Any, *, paired: bool) -> Floats | None:
        """(batch, agents) each one's `utility`, or `paired` gain, if one pass can find them all.

        Here the values are everyone's.
        """
        utilities = []
        for own_bids in (bids, values) if paired else (bids,):
            if not self._utility.linear or (shares := self._domain.mean_shares(bids, own_bids, noise)) is None:
                return None
            utilities.append(self._utility(self._domain.spec.ownership.per_agent(values * shares[0]), shares[1]))
        if not paired:
            return utilities[0]
        return np.where(self._domain.spec.ownership.per_agent(1.0 * (bids != values)), utilities[0] - utilities[1], 0)


def stratified_repeats(
    domain: Domain, values: Floats, bids: Floats, state: State, samples: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Any, State]:
    """The batch that many times over, with fresh noise whose coins are stratified among each row's repeats."""
    batch, agents = len(bids), domain.spec.coins
    state = take_state(state, np.tile(np.arange(batch), samples))
    strata = rng.permuted(np.indices((agents, samples, batch))[1], axis=1)
    coins = ((strata + rng.random(strata.shape)) / samples).reshape(agents, -1).T
    noise = domain.draw(samples * batch, rng, state, coins)
    return np.tile(values.T, samples).T, np.tile(bids.T, samples).T, noise, state
