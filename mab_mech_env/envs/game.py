"""The one batched game behind every adapter. A single environment is a batch of one."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .._base.errors import InputError
from .._base.prefetch import Prefetcher
from ..core.bidders import FAR_BELOW_ZERO, Bidder, Layout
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
        self.amount_type = self.spec.amount_type
        self._has_chosen_values = False
        self.rng: np.random.Generator = None  # type: ignore[assignment]  # Until `begin`.
        self._estimates = SmoothedEstimates(self.domain, config.scenario.utility)
        self._rewards = SmoothedEstimates(self.domain, config.scenario.utility, unbounded=config.reward.samples == 1)
        self._columns = [_as_slice(items) for items in self.spec.ownership.items]
        self._draws_values = not (scenario.values.is_fixed and scenario.rival_values.is_fixed)

        self.values = np.asfortranarray(np.tile(scenario.highest_values, (batch, 1)))
        self._shown = self._scaled(self.values / self.spec.max_bid)  # The values as an observation has them.
        self._bids = config.scenario.rivals.bids(self.values)  # The rivals', for the coming auction.
        self._state: State = self.domain.start(batch, np.random.default_rng(0))  # Only its shape matters yet.

    def begin(self, rng: np.random.Generator, rows: Bools | None = None, values: Floats | None = None) -> None:
        """`reset`, from this generator."""
        if rng is not self.rng:
            self.adopt(rng)
        self.reset(rows, values)
        if rows is None:
            self.last = None

    def adopt(self, rng: np.random.Generator) -> None:
        """Take a new generator. Rivals forget what they have learned."""
        self.rng = rng
        self._noises = Prefetcher(self._draw_noises, self.values.size)
        self._fresh_values = Prefetcher(self._draw_values, self.values.size)
        self._policies = {agent: bidder.restarted() for agent, bidder in self.scenario.rivals.policies.items()}

    def reset(self, rows: Bools | None = None, values: Floats | None = None) -> None:
        """Begin new episodes in those rows, or in all. `values` are (batch, items) for them, NaN where not chosen."""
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
        if self._has_chosen_values or not self.scenario.rival_values.is_fixed:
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

    def spaces(self, agent: int) -> tuple[Box, Box]:
        """One game's observation space and action space."""
        low, size = -1.0 if self.config.symmetric else 0.0, self.sizes[agent]
        width = sum(field.shape[1] for field in self._extra_fields(agent, self.config.observe))
        return Box(low, 1.0, (size + width,), np.float32), Box(low, 1.0, (size,), np.float32)

    def observe(self, agent: int) -> Floats:
        """(batch, size) float32, in a new array."""
        values = self._shown[:, self._columns[agent]]
        extras = self._extra_fields(agent, self.config.observe)
        if not extras:
            return values.copy()
        return np.ascontiguousarray(np.hstack([values, *map(self._scaled, extras)]))

    def decode(self, agent: int, actions: Any, shape: tuple[int, ...], name: str = "action") -> Floats:
        """The player's bids, from actions of that shape. Changes nothing."""
        array = checks.floats(name, actions)
        if array.shape != shape:
            item = self.spec.words.item
            raise InputError(f"{name} must have shape {shape}, one bid per own {item}, got {array.shape}")
        lowest, highest = array.item(array.argmin()), array.item(array.argmax())  # On few bids, `min` is far slower.
        if not (math.isfinite(lowest) and math.isfinite(highest)):
            raise checks.refuse(name, array, "finite")
        array = np.asfortranarray(array.reshape(self.batch, -1))
        truthful = array == self._shown[:, self._columns[agent]]
        floor = -1.0 if self.config.symmetric else 0.0
        if lowest < FAR_BELOW_ZERO and not self.config.symmetric:
            warnings.warn(_OFF_SCALE, stacklevel=3)
        if lowest < floor or highest > 1:
            array = array.clip(floor, 1.0)
        return self._as_bids(agent, (array + 1) / 2 if self.config.symmetric else array, truthful)

    def ask(self, agent: int, bidder: Bidder, rng: np.random.Generator) -> Floats:
        """The bids that a bidder would make in a player's place."""
        return self._bids_of(agent, bidder, self.config.observe, rng)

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
        self.last = Record(bids, result := self._billed(result))
        gained = self.spec.ownership.per_agent(self.values * result.amounts)
        if self._policies and config.scenario.rivals.learn:
            self._let_rivals_learn(QUASI_LINEAR(gained, result.payments))
        self._conclude(self.last, gained)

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
                money * config.reward.scale,
                self.finished[:, agent].copy(),
                result.amounts[:, own],
                result.impressions[:, own],
                gained[:, agent],
                result.payments[:, agent],
                result.resampled[:, agent],
            )
            # Frames are drawn from these arrays later, and callers may overwrite theirs.
            steps.append(Step._make(map(np.copy, step)) if config.render_mode else step)
        return steps

    def gains(self, agent: int, own_bids: Sequence[Floats]) -> tuple[Floats, Floats]:
        """Without playing: (batch,) paired samples of a player's gain over the truth, and the utility of the truth."""
        noise = self.domain.draw(self.batch, self.rng, self._state)
        return self._estimates.paired(self.own_values(agent), self._joined(own_bids), noise, self._state, agent)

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

    def _conclude(self, auction: Record, gained: Floats) -> None:
        self.finished.fill(True)

    def _realized_reward(self, agent: int, value: Floats, payment: Floats) -> Floats:
        return self.scenario.utility(value, payment)

    def _rival_bids(self) -> Floats:
        return self._bids

    def _layout(self, agent: int) -> Layout:
        return Layout(self.sizes[agent])

    def _extra_fields(self, agent: int, observe: frozenset[str]) -> list[Floats]:
        """What is observed after the values, in [0, 1]."""
        fields: list[Floats] = []
        for name in self.domain.fact_names:
            if name in observe:
                fields.append(np.broadcast_to(self.domain.fact(name, self._state), self.values.shape))
        if "rival_bids" in observe:
            fields.append(np.delete(self._rival_bids(), self._columns[agent], axis=1) / self.spec.max_bid)
        return fields

    def _rewards_alone(self, bids: Floats, noise: Any) -> list[Step]:
        self.finished.fill(True)
        ended, scale = np.ones(self.batch, dtype=bool), self.config.reward.scale
        rewards = zip(self.scenario.players, self._smoothed_rewards(bids, noise, self._state), strict=True)
        return [self.blank(agent)._replace(reward=scale * money, finished=ended) for agent, money in rewards]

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

    def _bids_of(self, agent: int, bidder: Bidder, observe: frozenset[str], rng: np.random.Generator) -> Floats:
        values = (self.own_values(agent) / self.spec.max_bid).astype(np.float32)
        observations = np.hstack([values, *self._extra_fields(agent, observe)], dtype=np.float32)
        actions = bidder.act_in(observations, self._layout(agent), rng).astype(float)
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
        for agent, policy in self._policies.items():
            bids[:, self._columns[agent]] = self._bids_of(agent, policy, observe, self.rng)
        self._bids[rows] = bids[rows]

    def _let_rivals_learn(self, utilities: Floats) -> None:
        rows, max_bid = ~self.over(), self.spec.max_bid
        for agent, policy in self._policies.items():
            values, bids = (array[:, self._columns[agent]][rows] / max_bid for array in (self.values, self._bids))
            policy.learn(values, bids, utilities[rows, agent])


def _renewed(old: Array, new: Array, rows: Bools | None) -> Array:
    return new if rows is None else np.where(rows[:, None], new, old)


def _as_slice(items: Ints) -> Array | slice:
    """Slices are several times quicker than index arrays, where the items lie together."""
    return slice(int(items[0]), int(items[-1]) + 1) if items[-1] - items[0] + 1 == len(items) else items
