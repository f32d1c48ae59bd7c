"""The one batched game behind every face. A single environment is a batch of one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from .._base import checks
from .._base.arrays import Array, Bools, Floats, Ints
from .._base.errors import InputError
from ..mechanisms.outcome import Outcome
from ..rules.clicks import ClickRates
from ..simulation.auction import Auction, Draw
from .config import Config
from .ledger import Ledger
from .stock import Stock

_ALL = slice(None)
_ZERO, _ONE = np.zeros(()), np.ones(())  # NumPy converts a Python number anew at each call.


class Result(NamedTuple):
    """One seat's share of an auction, with a row per game. The last five fields are the `info`."""

    reward: Floats
    finished: Bools
    clicks: Ints
    impressions: Ints
    value: Floats
    payment: Floats
    resampled: Bools


INFO_KEYS = Result._fields[2:]


class Game:
    """A batch of independent episodes in which the advertisers in `config.seats` act."""

    def __init__(self, config: Config, batch: int) -> None:
        market = config.market
        self.config, self.batch = config, batch
        self.auction = Auction(config.mechanism, market)
        self.sizes = [len(ads) for ads in self.auction.ads_of]
        self.columns = [_as_slice(ads) for ads in self.auction.ads_of]
        acting = np.isin(market.owners, config.seats)
        self._drawn_ads = np.flatnonzero(np.where(acting, config.draw_values, config.draw_rival_values))

        self.values = np.asfortranarray(np.tile(market.values, (batch, 1)))
        self.bids = config.rivals.bids(self.values)  # The rivals', for the coming auction.
        self.source = ClickRates(np.tile(market.ctrs, (batch if config.draw_ctrs else 1, 1)))
        self.ledger = None if config.auctions is None else Ledger(config, batch)
        self.finished = np.ones((batch, market.n_advertisers), dtype=bool)
        self.last: tuple[Outcome, Floats] | None = None
        self.shown = self._scaled(self.values / market.max_bid)  # The values as an observation has them.
        self.rng: np.random.Generator = None  # type: ignore[assignment]  # Until `seed`.

    def seed(self, rng: np.random.Generator) -> None:
        """Start afresh from this generator. Rivals forget what they have learned."""
        self.rng = rng
        self.draws = Stock(self._make_draws, self.values.size)
        self._fresh_values = Stock(self._make_values, self.values.size)
        self._policies = {seat: bidder._restarted() for seat, bidder in self.config.rivals.policies.items()}

    def spaces(self, seat: int) -> tuple[Box, Box]:
        """One game's observation space and action space."""
        low = -1.0 if self.config.symmetric else 0.0
        width = sum(field.shape[1] for field in self._extra_fields(seat, self.config.observe))
        return Box(low, 1.0, (self.sizes[seat] + width,), np.float32), Box(low, 1.0, (self.sizes[seat],), np.float32)

    def over(self) -> Bools:
        """(batch,) whether every acting seat has finished."""
        return np.asarray(self.finished[:, self.config.seats].all(axis=1))

    def reset(self, rows: Bools | None = None) -> None:
        """Begin new episodes in those rows, or in all."""
        config = self.config
        where: Any = _ALL if rows is None else rows
        if len(self._drawn_ads):
            values, shown = self._fresh_values.take()
            if rows is not None:
                values, shown = (
                    np.where(rows[:, None], values, self.values),
                    np.where(rows[:, None], shown, self.shown),
                )
            self.values, self.shown = values, shown
        if config.draw_ctrs:
            rates = self.source.rates.copy()
            rates[where] = self.rng.random(rates[where].shape)
            self.source = ClickRates(rates)
        if self.ledger:
            self.ledger.reset(where)
        self.finished[where] = False
        if config.draw_rival_values:
            self.bids[where] = config.rivals.bids(self.values[where])
        if self._policies:
            self._let_rivals_act(where)

    def observe(self, seat: int) -> Floats:
        """(batch, size) float32, in a new array."""
        values = self.shown[:, self.columns[seat]]
        if self.ledger is None and not self.config.observe:
            return values.copy()
        extras = [self._scaled(field) for field in self._extra_fields(seat, self.config.observe)]
        return np.ascontiguousarray(np.hstack([values, *extras]))

    def blank(self, seat: int) -> Result:
        """The result of no auction."""
        clicks, impressions = np.zeros((2, self.batch, self.sizes[seat]), dtype=np.int64)
        reward, value, payment = np.zeros((3, self.batch))
        finished, resampled = np.zeros((2, self.batch), dtype=bool)
        return Result(reward, finished, clicks, impressions, value, payment, resampled)

    def decode(self, seat: int, actions: Any, shape: tuple[int, ...], name: str = "action") -> Floats:
        """The seat's bids in money, from actions of that shape. Changes nothing."""
        array = np.asfortranarray(checked_actions(actions, shape, name).reshape(self.batch, -1))
        fractions = (array + _ONE) / 2 if self.config.symmetric else array
        return self._as_bids(seat, fractions, array == self.shown[:, self.columns[seat]].astype(float))

    def play(self, own_bids: Sequence[Floats], *, keyed: bool = False) -> list[Result]:
        """Run one auction in every row. `keyed` makes equally seeded games share their clicks at any bids."""
        config = self.config
        bids = self.bids.copy("F")
        for seat, submitted in zip(config.seats, own_bids, strict=True):
            bids[:, self.columns[seat]] = submitted
        playing = None if self.ledger is None else ~self.finished
        if playing is not None:
            bids *= playing[:, config.market.owners]  # One whose budget is spent has left.
        draw = self._make_draws(1)[0] if config.draw_ctrs else self.draws.take()
        outcome, payments = self.last = self.auction.run(bids, draw, None if keyed else self.rng)
        gained = self.auction.setting.per_advertiser(self.values * outcome.clicks.astype(float))

        if self._policies and config.rivals_learn:
            self._let_rivals_learn(gained - payments)
        if self.ledger is None or playing is None:
            self.finished.fill(True)
        else:
            self.finished = self.ledger.record(outcome, payments, playing)
            if self._policies:
                self._let_rivals_act(~self.over())

        results = []
        for seat in config.seats:
            own, value, payment = self.columns[seat], gained[:, seat], payments[:, seat]
            money = value - payment if config.reward == "realized" else self._quiet_reward(seat, bids, draw)
            results.append(
                Result(
                    money * config.reward_scale,
                    self.finished[:, seat].copy(),
                    outcome.clicks[:, own],
                    outcome.impressions[:, own],
                    value,
                    payment,
                    outcome.resampled[:, seat],
                )
            )
        if config.render_mode:  # Frames are drawn from these arrays later, and callers may overwrite theirs.
            return [Result._make(map(np.copy, result)) for result in results]
        return results

    def _quiet_reward(self, seat: int, bids: Floats, draw: Draw) -> Floats:
        values, samples = self.values[:, self.columns[seat]], self.config.reward_samples
        if samples > 1:
            rows = np.tile(np.arange(self.batch), samples)
            values, bids = np.tile(values.T, samples).T, np.tile(bids.T, samples).T
            strata = self.rng.permuted(np.indices((len(self.sizes), samples, self.batch))[1], axis=1)
            uniforms = ((strata + self.rng.random(strata.shape)) / samples).reshape(len(self.sizes), -1).T
            draw = self.auction.draw(self.source.take(rows), len(rows), self.rng, uniforms)
        if self.config.reward == "paired":
            money = self.auction.paired(values, bids, draw, seat)[0]
        else:
            money = self.auction.smoothed_utility(values, bids, draw, seat)
        return np.asarray(money.reshape(samples, -1).mean(axis=0))

    def _scaled(self, fractions: Floats) -> Floats:
        return (2 * fractions - 1 if self.config.symmetric else fractions).astype(np.float32)

    def _as_bids(self, seat: int, fractions: Floats, truthful: Bools) -> Floats:
        """float32 cannot hold a value, so an action that repeats the observed one stands for the value itself."""
        bids: Floats = np.minimum(np.maximum(fractions, _ZERO), _ONE) * self.config.market.max_bid
        return np.where(truthful, self.values[:, self.columns[seat]], bids) if np.count_nonzero(truthful) else bids

    def _make_draws(self, count: int) -> list[Draw]:
        draw = self.auction.draw(self.source, count * self.batch, self.rng)
        return draw.split(count) if count > 1 else [draw]

    def _make_values(self, count: int) -> list[tuple[Floats, Floats]]:
        """(batch, ads) values, and the same as an observation has them."""
        market = self.config.market
        values = np.tile(market.values[:, None], (count, 1, self.batch))
        values[:, self._drawn_ads] = self.rng.random((count, len(self._drawn_ads), self.batch)) * market.max_bid
        values = values.transpose(0, 2, 1)
        return list(zip(values, self._scaled(values / market.max_bid), strict=True))

    def _extra_fields(self, seat: int, observe: frozenset[str]) -> list[Floats]:
        fields: list[Floats] = []
        if "ctrs" in observe:
            fields.append(np.broadcast_to(self.source.rates, self.values.shape))
        if "rival_bids" in observe:
            fields.append(np.delete(self.bids, self.columns[seat], axis=1) / self.config.market.max_bid)
        return fields + self.ledger.fields(seat, self.columns[seat]) if self.ledger else fields

    def _let_rivals_act(self, rows: Bools | slice) -> None:
        """Every row is asked, so that the randomness used does not depend on which episodes have ended."""
        bids = self.bids.copy()
        for seat, policy in self._policies.items():
            values = (self.values[:, self.columns[seat]] / self.config.market.max_bid).astype(np.float32)
            extras = self._extra_fields(seat, self.config.observe - {"rival_bids"})
            actions = policy._act(np.hstack([values, *extras], dtype=np.float32), self.sizes[seat], self.rng)
            bids[:, self.columns[seat]] = self._as_bids(seat, actions, actions == values)
        self.bids[rows] = bids[rows]

    def _let_rivals_learn(self, utilities: Floats) -> None:
        rows, max_bid = ~self.over(), self.config.market.max_bid
        for seat, policy in self._policies.items():
            values, bids = (array[:, self.columns[seat]][rows] / max_bid for array in (self.values, self.bids))
            policy.learn(values, bids, utilities[rows, seat])


def checked_actions(actions: Any, shape: tuple[int, ...], name: str = "action") -> Floats:
    array = checks.floats(name, actions)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, one bid per own ad, got {array.shape}")
    if not math.isfinite(np.vdot(array, array)) and not np.isfinite(array).all():  # The first test is quicker.
        raise checks.refuse(name, array, "finite")
    return array


def _as_slice(ads: Ints) -> Array | slice:
    """Slices are several times quicker than index arrays, where the ads lie together."""
    return slice(int(ads[0]), int(ads[-1]) + 1) if len(ads) and ads[-1] - ads[0] + 1 == len(ads) else ads
