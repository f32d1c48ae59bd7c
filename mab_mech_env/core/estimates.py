"""Quiet estimates: unbiased, and far less noisy than a run, because a simulator may run an auction again."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .domain import Averaging, AveragingEveryone, Branch, Branching, Domain, Integrating, Result, State, take_state
from .utility import QUASI_LINEAR, Utility, value_of


class QuietEstimates:
    """Uses averaged outcomes where the domain offers them, and else weighs whole runs, one for each branch.

    Bids are everyone's, (batch, items). Values are the agent's own. With `unbounded`, a utility may be quieter still
    but lie outside the bounds on which an interval rests, so that is for rewards only.
    """

    def __init__(self, domain: Domain, utility: Utility = QUASI_LINEAR, *, unbounded: bool = False) -> None:
        self._domain, self._utility = domain, utility
        self._items = domain.spec.ownership.items
        self._averaging = domain if isinstance(domain, Averaging) else None
        self._everyone = domain if isinstance(domain, AveragingEveryone) and utility.linear else None
        self._integrating = domain if unbounded and isinstance(domain, Integrating) else None
        self._branching = domain if isinstance(domain, Branching) else None

    def weighted_runs(
        self, bids: Floats, noise: Any, state: State, agent: int, rng: np.random.Generator | None = None
    ) -> list[tuple[float, Result]]:
        """A run for each of the agent's branches, with its probability."""
        branches = self._branching.branches(noise, agent) if self._branching else [Branch(1.0, noise)]
        return [(branch.weight, self._domain.run(bids, branch.noise, state, rng)[0]) for branch in branches]

    def amounts(self, bids: Floats, noise: Any, state: State) -> Floats:
        """(batch, items) everyone's amounts."""
        if self._averaging:
            return self._averaging.mean_amounts(bids, noise, state)
        return self._domain.run(bids, noise, state)[0].amounts

    def share(self, bids: Floats, noise: Any, state: State, agent: int) -> tuple[Floats, Floats]:
        """The agent's (batch, own items) amounts and (batch,) payment."""
        if self._averaging:
            return self._averaging.mean_share(bids, noise, state, agent)
        return self.weighted_share(self.weighted_runs(bids, noise, state, agent), agent)

    def weighted_share(self, runs: list[tuple[float, Result]], agent: int) -> tuple[Floats, Floats]:
        """The same from runs already made."""
        amounts = sum(weight * run.amounts[:, self._items[agent]] for weight, run in runs)
        payments = sum(weight * run.payments[:, agent] for weight, run in runs)
        return np.asarray(amounts), np.asarray(payments)

    def utility(self, values: Floats, bids: Floats, noise: Any, state: State, agent: int) -> Floats:
        """(batch,) the agent's utility."""
        if self._averaging and self._utility.linear:
            ray = self._integrating.quiet_ray(agent) if self._integrating else None
            amounts, payments = ray.share(bids, noise) if ray else self._averaging.mean_share(bids, noise, state, agent)
            return self._utility(value_of(values, amounts), payments)
        total = np.zeros(len(bids))
        for weight, run in self.weighted_runs(bids, noise, state, agent):
            value = value_of(values, run.amounts[:, self._items[agent]])
            total += weight * self._utility(value, run.payments[:, agent])
        return total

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
            if self._everyone is None or (shares := self._everyone.mean_shares(bids, own_bids, noise)) is None:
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
