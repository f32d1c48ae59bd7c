"""The one batched game behind every adapter. A single environment is a batch of one."""

import math
import warnings
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .._base.errors import InputError
from .._base.prefetch import Prefetcher
from ..core.bidders import FAR_BELOW_ZERO, Bidder
from ..core.domain import AuctionResult, Situation, State
from ..core.estimates import SmoothedEstimates, stratified_repeats
from ..core.utility import QUASI_LINEAR, value_of
from .config import Config
from .steps import Record, Step

_ALL = slice(None)
_OFF_SCALE = (
    "an action far below 0 was clipped to a bid of 0: actions lie in [0, 1]. "
    "For a policy that acts on [-1, 1], make the environment with symmetric=True"
)


class Game:
    """A batch of independent episodes of one auction each, in which the agents in `scenario.players` act.

    Only its own methods change it. Bids that they take are a list with (batch, own items) money for each player.

    Attributes:
        values: (batch, items) in the episodes under way.
        finished: (batch, agents)
        last: the latest auction, until `begin`.
    """

    def __init__(self, config: Config, batch: int) -> None:
        self.config, self.batch = config, batch
        self.scenario = scenario = config.scenario
        self.domain, self.spec = scenario.domain, scenario.spec
        self.sizes = [len(items) for items in self.spec.ownership.items]
        self.finished = np.ones((batch, self.spec.n_agents), dtype=bool)
        self.last: Record | None = None
        self._scale = config.reward.scale or 1.0
        self.amount_type = self.spec.amount_type
        self._has_chosen_values = False
        self.rng: np.random.Generator = None  # type: ignore[assignment]  # Until `begin`.
        self._estimates = SmoothedEstimates(self.domain, config.scenario.utility)
        self._rewards = SmoothedEstimates(self.domain, config.scenario.utility, unbounded=config.reward.samples == 1)
        self._columns = [_as_slice(items) for items in self.spec.ownership.items]
        drifts = bool(scenario.campaign and scenario.campaign.drift)
        self._rival_values_change = drifts or not scenario.rival_values.is_fixed
        self._draws_values = self._rival_values_change or not scenario.values.is_fixed

        self.values = np.asfortranarray(np.tile(scenario.highest_values, (batch, 1)))
        self._shown = self._scaled(self.values / self.spec.max_bid)  # The values as an observation has them.
        self._bids = config.scenario.rivals.bids(self.values)  # The rivals', for the coming auction.
        self._state: State = self.domain.start(batch, np.random.default_rng(0))  # Only its shape matters yet.

    def begin(
        self,
        rng: np.random.Generator,
        rows: Bools | None = None,
        values: Floats | None = None,
        budgets: Floats | None = None,
    ) -> None:
        """`reset`, from this generator."""
        if rng is not self.rng:
            self.adopt(rng)
        self.reset(rows, values, budgets)
        if rows is None:
            self.last = None

    def adopt(self, rng: np.random.Generator) -> None:
        """Take a new generator. Rivals forget what they have learned."""
        self.take_luck_from(rng)
        self._fresh_values = Prefetcher(self._draw_values, self.values.size)
        self._policies = self._teams()

    def take_luck_from(self, rng: np.random.Generator) -> None:
        """The episodes under way go on with this generator."""
        self.rng = rng
        self._noises = Prefetcher(self._draw_noises, self.values.size)

    def reset(self, rows: Bools | None = None, values: Floats | None = None, budgets: Floats | None = None) -> None:
        """Begin new episodes in those rows, or in all.

        `values` are (batch, items) for them and a campaign's `budgets` (batch, agents), with NaN where not chosen.
        """
        where: Any = _ALL if rows is None else rows
        self._has_chosen_values |= values is not None
        if self._draws_values or self._has_chosen_values:
            fresh, shown = self._fresh_values.take()
            if values is not None:
                fresh = np.where(np.isnan(values), fresh, values)
                shown = self._scaled(fresh / self.spec.max_bid)
            self.values, self._shown = _renewed(self.values, fresh, rows), _renewed(self._shown, shown, rows)
        if self._state:
            state = self.domain.start(self.batch, self.rng)
            self._state = {name: _renewed(part, state[name], rows) for name, part in self._state.items()}
        self.finished[where] = False
        if self._has_chosen_values or self._rival_values_change:
            self._bids[where] = self.scenario.rivals.bids(self.values[where])
        if self._policies:
            self._let_rivals_act(where)

    def own_values(self, agent: int) -> Floats:
        return self.values[:, self._columns[agent]]

    def situation(self) -> Situation:
        return Situation(self.values.copy("F"), self._bids.copy("F"), self._state)

    def over(self) -> Bools:
        """(batch,) whether every player has finished."""
        return np.asarray(self.finished[:, self.scenario.players].all(axis=1))

    def spaces(self, agent: int) -> tuple[Box, Space[Any]]:
        """One game's observation space and action space."""
        symmetric = self.config.symmetric
        width = max(field.stop for field in self.observation_fields(agent).values())
        observations = Box(-1.0 if symmetric else 0.0, 1.0, (width,), np.float32)
        return observations, self.config.actions.space(self.sizes[agent], symmetric=symmetric)

    def observation_fields(self, agent: int) -> dict[str, slice]:
        extras = self._extra_fields(agent, self.config.observe)
        widths = {"values": self.sizes[agent]} | {name: field.shape[1] for name, field in extras.items()}
        ends = list(accumulate(widths.values()))
        return dict(zip(widths, map(slice, [0, *ends], ends), strict=False))

    def observe(self, agent: int) -> Floats:
        """(batch, size) float32, in a new array."""
        values = self._shown[:, self._columns[agent]]
        extras = self._extra_fields(agent, self.config.observe)
        if not extras:
            return values.copy()
        return np.ascontiguousarray(np.hstack([values, *map(self._scaled, extras.values())]))

    def decode(self, agent: int, actions: Any, batch_shape: tuple[int, ...], name: str = "action") -> Floats:
        """The player's bids, from its actions. `batch_shape` is () for a single game. Changes nothing."""
        array, meaning = checks.floats(name, actions), self.config.actions
        if not meaning.fits(array.shape, batch_shape, self.sizes[agent]):
            shape = batch_shape + meaning.shape(self.sizes[agent])
            raise InputError(
                f"{name} must have shape {shape}, {meaning.meaning(self.spec.words.item)}, got {array.shape}"
            )
        lowest, highest = array.item(array.argmin()), array.item(array.argmax())  # On few bids, `min` is far slower.
        if not (math.isfinite(lowest) and math.isfinite(highest)):
            raise checks.refuse(name, array, "finite")
        array = np.asfortranarray(array.reshape(self.batch, -1))
        if meaning.is_relative:
            return np.minimum(self.own_values(agent) * meaning.multipliers(array, name), self.spec.max_bid)
        truthful = array == self._shown[:, self._columns[agent]]
        floor = -1.0 if self.config.symmetric else 0.0
        if lowest < FAR_BELOW_ZERO and not self.config.symmetric:
            warnings.warn(_OFF_SCALE, stacklevel=3)
        if lowest < floor or highest > 1:
            array = array.clip(floor, 1.0)
        return self._as_bids(agent, (array + 1) / 2 if self.config.symmetric else array, truthful)

    def ask(self, agent: int, bidder: Bidder, rng: np.random.Generator) -> Floats:
        """The bids that a bidder would make in a player's place."""
        return self._bids_of([agent], bidder, self.config.observe, rng)

    def encode(self, agent: int, bids: Floats) -> Array:
        """The batch of actions that comes nearest to those bids."""
        if self.config.actions.is_relative:
            return self.config.actions.nearest(bids, self.own_values(agent))
        return self._scaled(bids / self.spec.max_bid)

    def blank(self, agent: int) -> Step:
        """The step of no auction."""
        shape = (self.batch, self.sizes[agent])
        amounts, impressions = np.zeros(shape, dtype=self.amount_type), np.zeros(shape, dtype=self.spec.amount_type)
        reward, value, payment = np.zeros((3, self.batch))
        finished, resampled = np.zeros((2, self.batch), dtype=bool)
        return Step(reward, finished, amounts, impressions, value, payment, resampled)

    def play(self, own_bids: Sequence[Floats], *, paired: bool = False) -> list[Step]:
        """Run one auction in every row. `paired` makes equally seeded games share their luck at any bids."""
        config, state = self.config, self._state
        bids = self._joined(own_bids)
        noise = self._draw_noises(1)[0] if state else self._noises.take()  # Noise may depend on the state.
        if config.reward.alone:
            return self._rewards_alone(bids, noise)
        result, self._state = self.domain.run(bids, noise, state, None if paired else self.rng)
        result = self._billed(result)
        gained = self.spec.ownership.per_agent(self.values * result.amounts)
        self.last = Record(bids, result, gained)
        if self._policies and config.scenario.rivals.learn:
            self._let_rivals_learn(QUASI_LINEAR(gained, result.payments))
        self._conclude(self.last)

        if config.reward.kind == "realized":
            rewards = [
                self._realized_reward(one, gained[:, one], result.payments[:, one]) for one in config.scenario.players
            ]
        else:
            rewards = self._smoothed_rewards(bids, noise, state)
        steps = []
        for agent, money in zip(config.scenario.players, rewards, strict=True):
            own = self._columns[agent]
            step = Step(
                money * self._scale,
                self.finished[:, agent].copy(),
                result.amounts[:, own],
                result.impressions[:, own],
                gained[:, agent],
                result.payments[:, agent],
                result.resampled[:, agent],
            )
            # Frames are drawn from these arrays later, and callers may overwrite theirs.
            steps.append(Step._make(map(np.copy, step)) if config.render_mode else step)
        self._prepare_the_next_auction()
        return steps

    def gains(self, agent: int, each_bids: Sequence[Floats]) -> list[tuple[Floats, Floats]]:
        """Without playing, for each of a lone player's bids: (batch,) gains over the truth, and the truth's utility.

        All are paired on the same noise.
        """
        noise = self.domain.draw(self.batch, self.rng, self._state)
        values = self.own_values(agent)
        return [self._estimates.paired(values, self._joined([bids]), noise, self._state, agent) for bids in each_bids]

    def welfare_and_revenue(self, own_bids: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Without playing: (batch,) smoothed estimates of both."""
        auction = (self._joined(own_bids), self.domain.draw(self.batch, self.rng, self._state), self._state)
        payments = [self.domain.mean_share(*auction, agent)[1] for agent in range(self.spec.n_agents)]
        return value_of(self.values, self.domain.mean_amounts(*auction)), np.sum(payments, axis=0)

    def _joined(self, own_bids: Sequence[Floats]) -> Floats:
        """Everyone's bids."""
        bids = self._bids.copy("F")
        for agent, submitted in zip(self.scenario.players, own_bids, strict=True):
            bids[:, self._columns[agent]] = submitted
        return bids

    def _billed(self, result: AuctionResult) -> AuctionResult:
        """What the agents really get and pay."""
        return result

    def _conclude(self, auction: Record) -> None:
        self.finished.fill(True)

    def _prepare_the_next_auction(self) -> None:
        """Only a campaign has one."""

    def _set_values(self, values: Floats) -> None:
        self.values = values
        self._shown = self._scaled(values / self.spec.max_bid)
        self._bids = self.scenario.rivals.bids(values)

    def _realized_reward(self, agent: int, value: Floats, payment: Floats) -> Floats:
        return self.scenario.utility(value, payment)

    def _rival_bids(self) -> Floats:
        return self._bids

    def _extra_fields(self, agent: int, observe: frozenset[str]) -> dict[str, Floats]:
        """What is observed after the values, in [0, 1]."""
        fields: dict[str, Floats] = {}
        for name in self.domain.fact_names:
            if name in observe:
                fields[name] = np.broadcast_to(self.domain.fact(name, self._state), self.values.shape)
        if "rival_bids" in observe:
            fields["rival_bids"] = np.delete(self._rival_bids(), self._columns[agent], axis=1) / self.spec.max_bid
        return fields

    def _rewards_alone(self, bids: Floats, noise: Any) -> list[Step]:
        self.finished.fill(True)
        ended = np.ones(self.batch, dtype=bool)
        rewards = zip(self.scenario.players, self._smoothed_rewards(bids, noise, self._state), strict=True)
        return [self.blank(agent)._replace(reward=self._scale * money, finished=ended) for agent, money in rewards]

    def _smoothed_rewards(self, bids: Floats, noise: Any, state: State) -> list[Floats]:
        players, reward = self.scenario.players, self.config.reward
        if len(players) > 1 and reward.samples == 1:
            together = self._rewards.everyones_utilities(self.values, bids, noise, paired=reward.kind == "paired")
            if together is not None:
                return [together[:, agent] for agent in players]
        return [self._smoothed_reward(agent, bids, noise, state) for agent in players]

    def _smoothed_reward(self, agent: int, bids: Floats, noise: Any, state: State) -> Floats:
        values, kind, samples = self.own_values(agent), self.config.reward.kind, self.config.reward.samples
        if samples > 1:
            values, bids, noise, state = stratified_repeats(self.domain, values, bids, state, samples, self.rng)
        if kind == "paired":
            money = self._rewards.paired(values, bids, noise, state, agent)[0]
        else:
            money = self._rewards.utility(values, bids, noise, state, agent)
        return np.asarray(money.reshape(samples, -1).mean(axis=0))

    def _scaled(self, fractions: Floats) -> Floats:
        return (2 * fractions - 1 if self.config.symmetric else fractions).astype(np.float32)

    def _as_bids(self, agent: int, fractions: Floats, truthful: Bools) -> Floats:
        """float32 cannot hold a value, so an action that repeats the observed one stands for the value itself."""
        return np.where(truthful, self.own_values(agent), fractions * self.spec.max_bid)

    def _teams(self) -> list[tuple[list[int], Bidder]]:
        """The rivals with a policy, in groups that act in one call, each with a fresh bidder."""
        return [([agent], bidder.restarted()) for agent, bidder in self.scenario.rivals.policies.items()]

    def _items_of(self, agents: Sequence[int]) -> Array | slice:
        return self._columns[agents[0]] if len(agents) == 1 else np.flatnonzero(np.isin(self.spec.owners, agents))

    def _bids_of(
        self, agents: Sequence[int], bidder: Bidder, observe: frozenset[str], rng: np.random.Generator
    ) -> Floats:
        """The bids of one of `_teams`, or of a player."""
        (agent,) = agents
        values = (self.own_values(agent) / self.spec.max_bid).astype(np.float32)
        observations = np.hstack([values, *self._extra_fields(agent, observe).values()], dtype=np.float32)
        actions = bidder.act(observations, self.sizes[agent], rng).astype(float)
        return self._as_bids(agent, actions.clip(0.0, 1.0), actions == values)

    def _draw_noises(self, count: int) -> Sequence[Any]:
        noise = self.domain.draw(count * self.batch, self.rng, self._state)
        return noise.split(count) if count > 1 else [noise]

    def _draw_values(self, count: int) -> list[tuple[Floats, Floats]]:
        """`count` batches of (batch, items) values, each in money and as an observation has them."""
        drawn = self.scenario.draw_values(self.rng, count * self.batch)
        by_item = drawn.T.reshape(-1, count, self.batch)
        values = np.ascontiguousarray(by_item.transpose(1, 0, 2)).transpose(0, 2, 1)  # Each batch is column-major.
        return list(zip(values, self._scaled(values / self.spec.max_bid), strict=True))

    def _let_rivals_act(self, rows: Bools | slice) -> None:
        """Every row is asked, so that the randomness used does not depend on which episodes have ended."""
        bids, observe = self._bids.copy(), self.config.observe - {"rival_bids"}
        for agents, policy in self._policies:
            bids[:, self._items_of(agents)] = self._bids_of(agents, policy, observe, self.rng)
        self._bids[rows] = bids[rows]

    def _let_rivals_learn(self, utilities: Floats) -> None:
        rows, max_bid = ~self.over(), self.spec.max_bid
        for (agent, *_), policy in self._policies:  # Bidders that act in teams learn nothing from rewards.
            values, bids = (array[:, self._columns[agent]][rows] / max_bid for array in (self.values, self._bids))
            policy.learn(values, bids, utilities[rows, agent])


def _renewed(old: Array, new: Array, rows: Bools | None) -> Array:
    return new if rows is None else np.where(rows[:, None], new, old)


def _as_slice(items: Ints) -> Array | slice:
    """Slices are several times quicker than index arrays, where the items lie together."""
    return slice(int(items[0]), int(items[-1]) + 1) if items[-1] - items[0] + 1 == len(items) else items
