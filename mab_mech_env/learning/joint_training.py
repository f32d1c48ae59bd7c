"""Self-play: every advertiser trains its own policy against the others' current ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from .._base.arrays import Floats, chunks
from .._base.errors import InputError
from .._base.results import Mean, Row, Tabular, scalars
from .._base.streams import Seed, generator
from ..auditing.correlated import draw_profiles
from ..auditing.estimator import Estimator
from ..auditing.mean_gain import draw_types, mean_over_profiles
from ..auditing.responses import Gains, ResponseSearch, Types, fresh_gains
from ..auditing.verifier import Evidence, check_limits, risk_of
from ..core import budgets
from ..core.bidders import Bidder, Truthful
from ..envs.config import Config, make_config
from ..envs.games import started
from ..factories.keywords import CAMPAIGN_KEYWORDS, GameKeywords, spelled_out
from ..factories.policies.making import as_bidder
from .evaluation import rival_distribution
from .probing import ProbeOptions, ProbeReport, Progress, judged, probe_config, recorded_seed, train
from .training import NO_REGRET, isolated, make_learner, training_config

_CORRELATED_PROFILES = 16  # Each needs a search of its own.
_NOT_FOR_SELF_PLAY = ("advertiser", "rivals", "rival_values", *CAMPAIGN_KEYWORDS)


@dataclass(frozen=True, kw_only=True, repr=False)
class AgentReport(ProbeReport):
    """One agent after self-play. `gain` is its policy's over bidding the truth, against the others' policies.

    Attributes:
        deviation_gain, deviation_gain_low, deviation_gain_high: what the best deviations found would still add to
            its policy, as a mean over 256 drawn values. It is near 0 at an equilibrium.
    """

    deviation_gain: float
    deviation_gain_low: float
    deviation_gain_high: float


@dataclass(frozen=True, repr=False)
class SelfPlayReport(Tabular):
    """What `self_play` returns. Welfare and revenue are money per auction."""

    seats: tuple[AgentReport, ...]
    welfare: Mean
    revenue: Mean
    truthful_welfare: Mean
    truthful_revenue: Mean

    _headline = ("rule", "payment", "agents", "welfare", "revenue", "deviation_gain")

    def to_row(self) -> Row:
        """`deviation_gain` is the largest of any agent."""
        shared = {name: getattr(self.seats[0], name) for name in ("rule", "payment", "delta", "algo", "seed", "steps")}
        agents = {"agents": len(self.seats), "deviation_gain": max(one.deviation_gain for one in self.seats)}
        return scalars(shared | agents | self.outcome())

    def outcome(self) -> dict[str, float]:
        """Welfare and revenue as plain data."""
        estimates = {name: estimate for name, estimate in vars(self).items() if name != "seats"}
        errors = {f"{name}_error": estimate.standard_error for name, estimate in estimates.items()}
        return {name: estimate.mean for name, estimate in estimates.items()} | errors


@spelled_out(reward="paired")
def self_play(
    *,
    seed: Seed = 0,
    algo: str = "ppo",
    steps: int | None = None,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    progress: Progress | None = None,
    **env_keywords: Unpack[GameKeywords],
) -> SelfPlayReport:
    """Train one policy per advertiser in the one-auction game, each against the others, and judge the result.

    The keywords describe the game, and `values` is everyone's prior.

    Args:
        seed: the same seed gives the same report. Default: 0.
        algo: "ppo", "a2c" or "sac". Default: "ppo".
        steps: training steps for each agent; by default what the algorithm needs, or fewer for a slow rule.
        confidence: the chance that every interval holds. Default: 0.95.
        tolerance: the gain, in money, that counts as none. Default: 0.1% of the truthful click value.
        max_episodes: the most to sample for a verdict. By default it follows from the mechanism's cost.
        progress: called with what is under way and the share of it that is done. Default: nothing is.
    """
    options = ProbeOptions(
        algo=algo, steps=steps, confidence=confidence, tolerance=tolerance, max_episodes=max_episodes
    )
    return play_and_judge(env_keywords, options, risk_of(confidence), seed, progress)


def self_play_config(keywords: Mapping[str, Any], options: ProbeOptions) -> Config:
    """The game of all the learners. Refuses what self-play cannot do."""
    if refused := [name for name in _NOT_FOR_SELF_PLAY if name in keywords]:
        raise InputError(f"self-play is one auction in which every advertiser learns, so it takes no {refused[0]}")
    everyone = make_config(keywords, everyone=True)
    if options.algo == NO_REGRET:
        raise InputError("self-play trains networks; for no-regret bidders that learn together, probe with such rivals")
    if not everyone.scenario.utility.linear:
        raise InputError("self-play searches for deviations of risk-neutral agents only, so it takes no risk_aversion")
    return everyone


def play_and_judge(
    keywords: Mapping[str, Any], options: ProbeOptions, risk: float, seed: Seed, progress: Progress | None
) -> SelfPlayReport:
    everyone = self_play_config(keywords, options)
    prior = everyone.scenario.values
    shared = {"action": "bid", **keywords, "values": prior, "rival_values": prior}
    training_rng, judging_rng = generator(seed).spawn(2)
    with isolated(options.algo):
        bidders: list[Bidder] = []  # Each rival reads its place here, so it is always the latest model.
        agents = everyone.scenario.players
        configs = [training_config(probe_config(shared | {"advertiser": agent}), training_rng) for agent in agents]
        configs = [_against(config, bidders) for config in configs]
        learners = [
            make_learner(config, options.algo, options.steps_for(config), training_rng, takes_turns=True)
            for config in configs
        ]
        bidders += [as_bidder(learner.model) for learner in learners]
        curves = train(learners, configs, training_rng, progress)

        seats = []
        share = risk / (2 * len(learners))
        for learner, bidder, config, curve in zip(learners, bidders, configs, curves, strict=True):
            report = judged(learner, config, curve, options, share, judging_rng, progress)
            budget = check_limits(None, options.max_episodes)[1]
            gain, low, high, *_ = _deviation(bidder, config, share, budget, judging_rng)
            fields: dict[str, Any] = vars(report) | {"settings": report.settings | {"rivals": "self-play"}}
            fields["seed"] = recorded_seed(seed)
            seats.append(AgentReport(**fields, deviation_gain=gain, deviation_gain_low=low, deviation_gain_high=high))
        learned = _outcome(everyone, bidders, judging_rng)
        return SelfPlayReport(tuple(seats), *learned, *_outcome(everyone, [Truthful()] * len(seats), judging_rng))


class _Seat(Bidder):
    """A rival whose model is made later than the environments in which it bids."""

    def __init__(self, bidders: list[Bidder], agent: int) -> None:
        self._bidders = bidders
        self._agent = agent

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        return self._bidders[self._agent].act(observations, ads, rng)


def _against(config: Config, bidders: list[Bidder]) -> Config:
    scenario = config.scenario
    seats = {agent: _Seat(bidders, agent) for agent in range(scenario.spec.n_agents) if agent not in scenario.players}
    return replace(config, scenario=replace(scenario, rivals=replace(scenario.rivals, policies=seats)))


def _deviation(bidder: Bidder, config: Config, risk: float, budget: int | None, rng: np.random.Generator) -> Evidence:
    """The mean gain of each drawn type's best response over the policy's bid."""
    scenario = config.scenario
    if config.observe:  # Its bids then depend on the click rates, so compare on the market's own.
        scenario = replace(scenario, domain=make_config({**config.keywords, "ctrs": "market"}).scenario.domain)
    if not scenario.is_correlated:
        gains = _deviation_gains(bidder, replace(config, scenario=scenario), budget, rng)
        return mean_over_profiles(gains, risk, is_whole=scenario.values.has_at_most(len(gains.means)))
    profiles, shares = draw_profiles(scenario, _CORRELATED_PROFILES, rng)
    each_budget = None if budget is None else max(1, budget // len(profiles))
    each = [
        _deviation_gains(bidder, replace(config, scenario=scenario.given(one)), each_budget, rng) for one in profiles
    ]
    is_whole = scenario.values.has_at_most(_CORRELATED_PROFILES)
    return mean_over_profiles(Gains(*np.hstack(each)), risk, is_whole=is_whole, shares=shares)


def _deviation_gains(bidder: Bidder, config: Config, budget: int | None, rng: np.random.Generator) -> Gains:
    """Each drawn type's gain from its best response over the policy, where own values tell nothing of the rivals'."""
    scenario = config.scenario
    (agent,) = scenario.players
    estimator = Estimator(scenario.domain, agent, rival_distribution(config), exact=False)
    values = scenario.highest_values[None, estimator.items]
    if not scenario.values.is_fixed:
        values = draw_types(estimator, scenario.values, rng)
    game = started(config, len(values), rng)
    game.reset(values=estimator.with_own(values, np.full(scenario.spec.n_items, np.nan)))
    types = Types(values, baselines=game.ask(agent, bidder, rng))
    search = ResponseSearch(estimator, types, rng)
    responses = search.run(2 * search.plan if budget is None else min(2 * search.plan, budget // 2))
    left = None if budget is None else budget - estimator.episodes
    return fresh_gains(estimator, types, responses.bids, left, rng)


def _outcome(everyone: Config, bidders: list[Bidder], rng: np.random.Generator) -> tuple[Mean, Mean]:
    """Welfare and revenue when each agent follows its bidder."""
    cost = everyone.spec.cost
    episodes = budgets.SELF_PLAY_OUTCOME.episodes(len(bidders) * cost.estimate + cost.draw)
    samples = []
    for rows in chunks(episodes, everyone.spec.n_items):
        game = started(everyone, rows.stop - rows.start, rng)
        samples.append(game.welfare_and_revenue([game.ask(agent, bidder, rng) for agent, bidder in enumerate(bidders)]))
    welfare, revenue = (Mean(float(one.mean()), float(one.std() / episodes**0.5)) for one in np.hstack(samples))
    return welfare, revenue
