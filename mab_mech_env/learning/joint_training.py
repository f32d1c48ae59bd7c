"""Self-play: every advertiser trains its own policy against the others' current ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import chunks
from .._base.errors import InputError
from .._base.streams import Seed, generator
from ..auditing.given_bidder import field_of, started
from ..auditing.measuring import measure_gain
from ..auditing.seat import Seat
from ..auditing.types import TypeSearch, draw_types
from ..auditing.verifier import Evidence, Question, check_limits, risk_of
from ..envs.bidders import Bidder, Truthful
from ..envs.config import Config, make_config
from ..envs.policies import as_bidder
from ..simulation.auction import Auction
from .probing import ProbeOptions, ProbeReport, Progress, judged, probe_config, train
from .training import Learner, isolated_torch, training_config

_OUTCOME_EPISODES, _OUTCOME_TIME = 400_000, 2e9
_NOT_FOR_SELF_PLAY = ("advertiser", "rivals", "rival_values", "auctions", "budget")


@dataclass(frozen=True, kw_only=True)
class SeatReport(ProbeReport):
    """One seat after self-play. `gain` is its policy's over bidding the truth, against the others' policies.

    Attributes:
        deviation_gain, deviation_gain_low, deviation_gain_high: what the best deviations found would still add to
            its policy, as a mean over 256 drawn values. It is near 0 at an equilibrium.
    """

    deviation_gain: float
    deviation_gain_low: float
    deviation_gain_high: float


class Estimate(NamedTuple):
    mean: float
    standard_error: float


@dataclass(frozen=True)
class SelfPlayReport:
    """What `self_play` returns. Welfare and revenue are money per auction."""

    seats: tuple[SeatReport, ...]
    welfare: Estimate
    revenue: Estimate
    truthful_welfare: Estimate
    truthful_revenue: Estimate

    def outcome(self) -> dict[str, float]:
        """Welfare and revenue as plain data."""
        estimates = {name: estimate for name, estimate in vars(self).items() if name != "seats"}
        errors = {f"{name}_error": estimate.standard_error for name, estimate in estimates.items()}
        return {name: estimate.mean for name, estimate in estimates.items()} | errors


def self_play(
    *,
    seed: Seed = 0,
    algo: str = "ppo",
    steps: int | None = None,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    progress: Progress | None = None,
    **env_keywords: Any,
) -> SelfPlayReport:
    """Train one policy per advertiser in the one-auction game, each against the others, and judge the result.

    The arguments are those of `probe`, with `steps` for each seat. `values` holds for everyone.
    """
    options = ProbeOptions(
        algo=algo, steps=steps, confidence=confidence, tolerance=tolerance, max_episodes=max_episodes
    )
    return play_and_judge(env_keywords, options, risk_of(confidence), generator(seed), progress)


def play_and_judge(
    keywords: Mapping[str, Any], options: ProbeOptions, risk: float, rng: np.random.Generator, progress: Progress | None
) -> SelfPlayReport:
    if refused := [name for name in _NOT_FOR_SELF_PLAY if name in keywords]:
        raise InputError(f"self-play is one auction in which every advertiser learns, so it takes no {refused[0]}")
    everyone = make_config(keywords, every_seat=True)
    shared = {**keywords, "rival_values": everyone.keywords["values"]}
    training_rng, judging_rng = rng.spawn(2)
    with isolated_torch():
        configs = [
            training_config(probe_config(shared | {"advertiser": seat}), training_rng) for seat in everyone.seats
        ]
        learners = [Learner(config, options.algo, options.steps_for(config), training_rng) for config in configs]
        bidders = [as_bidder(learner.model) for learner in learners]
        for seat, config in enumerate(configs):  # The models are shared, so each rival is always the latest.
            config.rivals.policies.update({rival: bidder for rival, bidder in enumerate(bidders) if rival != seat})
        curves = train(learners, configs, training_rng, progress)

        seats, share = [], risk / (2 * len(learners))
        for learner, bidder, config, curve in zip(learners, bidders, configs, curves, strict=True):
            report = judged(learner, config, curve, options, share, judging_rng, progress)
            budget = check_limits(None, options.max_episodes)[1]
            gain, low, high, *_ = _deviation(bidder, config, report.tolerance, share, budget, judging_rng)
            fields: dict[str, Any] = vars(report) | {"settings": report.settings | {"rivals": "self-play"}}
            seats.append(SeatReport(**fields, deviation_gain=gain, deviation_gain_low=low, deviation_gain_high=high))
        learned = _outcome(everyone, bidders, judging_rng)
        return SelfPlayReport(tuple(seats), *learned, *_outcome(everyone, [Truthful()] * len(seats), judging_rng))


def _deviation(
    bidder: Bidder, config: Config, tolerance: float, risk: float, budget: int | None, rng: np.random.Generator
) -> Evidence:
    """The mean gain of each drawn type's best response over the policy's bid."""
    market, (advertiser,) = config.market, config.seats
    if config.observe:  # Its bids then depend on the click rates, so compare on the market's own.
        config = replace(config, draw_ctrs=False)
    seat = Seat(config.mechanism, market, advertiser, field_of(config), exact=False)
    values = draw_types(seat, rng) if config.draw_values else market.values[None, seat.ads]
    extras = np.tile(market.ctrs, (len(values), int(bool(config.observe))))
    views = np.hstack([values / market.max_bid, extras], dtype=np.float32)
    bids = bidder._act(views, len(seat.ads), rng) * market.max_bid
    search = TypeSearch(seat, values, bids, rng)
    responses, _ = search.run(search.plan if budget is None else min(search.plan, budget // 2))
    left = None if budget is None else budget - seat.episodes
    return measure_gain(seat, (values, responses, bids), Question(tolerance), risk, left, rng)


def _outcome(everyone: Config, bidders: list[Bidder], rng: np.random.Generator) -> tuple[Estimate, Estimate]:
    """Welfare and revenue when each seat follows its bidder."""
    config = replace(everyone, symmetric=False, reward="smoothed", reward_scale=1.0)
    auction = Auction(config.mechanism, config.market)
    episodes = int(
        np.clip(_OUTCOME_TIME / (len(bidders) * auction.cost() + auction.draw_cost()), 64, _OUTCOME_EPISODES)
    )
    samples = []
    for rows in chunks(episodes, config.market.n_ads):
        game = started(config, rows.stop - rows.start, rng)
        for seat, bidder in enumerate(bidders):
            actions = bidder._act(game.observe(seat), game.sizes[seat], rng)
            game.bids[:, game.columns[seat]] = game.decode(seat, actions, actions.shape)
        draw = auction.draw(game.source, game.batch, rng)
        welfare = np.sum(game.values * auction.expected_clicks(game.bids, draw), axis=1)
        revenue = np.sum([auction.smoothed(game.bids, draw, seat)[1] for seat in config.seats], axis=0)
        samples.append(np.array([welfare, revenue]))
    welfare, revenue = (Estimate(float(one.mean()), float(one.std() / episodes**0.5)) for one in np.hstack(samples))
    return welfare, revenue
