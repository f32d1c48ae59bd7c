"""The verdict on a given bidder: its gain over truthful bidding, on fresh paired auctions."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from .._base.arrays import Floats, rows_per_chunk
from .._base.streams import Seed, generator
from ..auditing.auctions import RivalDistribution, rivals_in
from ..auditing.options import AuditOptions
from ..auditing.reasons import BLIND_NOTE, UNTAUGHT_NOTE, agent_notes, bidder_reason
from ..auditing.reports import BidderReport, judgement_fields
from ..auditing.verifier import SampleStream, ask, check_limits, risk_of, verify
from ..core import budgets
from ..core.bidders import Bidder, NoRegret, RandomBids, Truthful
from ..core.bounds import Range
from ..core.m_delta import payment_range
from ..core.utility import of_money, value_of
from ..envs.config import Config, Reward, make_config
from ..envs.game import Game
from ..envs.games import started
from ..factories.keywords import CampaignKeywords, spelled_out
from ..factories.policies.making import as_bidder
from ..factories.policies.stored_settings import with_stored_settings

_POLICY_COST = 500  # Nominal nanoseconds for a row.
_LEAST_BATCH = 256
_USUAL_DRAWS = 256  # Draws from the prior, for the mean own value.

# A bidder counts as having learned if it keeps within either of these.
_NEAR_THE_TRUTH = 0.15  # Its bid error, as a share of the mean value.
_LEFT_TO_LEARN = 0.05  # Its loss to the truth, as a share of that of random bids.


@spelled_out(auctions=None)
def evaluate_bidder(
    policy: Any,
    *,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    max_gain: float | str | None = None,
    **env_keywords: Unpack[CampaignKeywords],
) -> BidderReport:
    """Measure a frozen bidder's gain over truthful bidding, with an interval that holds at any sample size.

    The keywords describe the environment. With any of a campaign's it is one, of 20 auctions unless given, and gains
    are per campaign. `symmetric` gives a callable's scale; an SB3 model states its own. A probe's file is judged under
    the keywords that it was trained with, apart from those given here.

    Args:
        policy: a callable or a PyTorch module from one observation, or a batch, to the action; an SB3 model or its
            path; a ready bidder.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that the interval holds. Default: 0.95.
        tolerance: the gain, in money, that counts as none. Default: 0.1% of the truthful click value.
        max_episodes: the most to sample. By default it follows from the mechanism's cost.
        max_gain: money, or a share of the click value such as "0.5%", for `within_max_gain`. Default: no gate.
    """
    bidder = as_bidder(policy, env_keywords.get("symmetric"))
    config = make_config(with_stored_settings(bidder, env_keywords))
    limits = check_limits(tolerance, max_episodes)
    return judge(bidder, config, generator(seed), confidence, risk_of(confidence), *limits, max_gain)


def evaluate_as_audit(policy: Any, config: Config, options: AuditOptions, risk: float, seed: Seed) -> BidderReport:
    """`evaluate_bidder` for the command `audit`, whose reports share the risk."""
    limits = check_limits(options.tolerance, options.max_episodes)
    return judge(as_bidder(policy), config, generator(seed), options.confidence, risk, *limits, options.max_gain)


def judge(
    bidder: Bidder,
    config: Config,
    rng: np.random.Generator,
    confidence: float,
    risk: float,
    tolerance: float | None,
    budget: int | None,
    max_gain: float | str | None = None,
    *,
    untrained: bool = False,
) -> BidderReport:
    """`confidence` is what the report states, and `risk` this bidder's share of it."""
    evaluation = PolicyEvaluation(bidder, config, rng)
    source = evaluation.source()
    pilot = budgets.BIDDER_PILOT.episodes(source.cost)
    if budget is not None:
        pilot = min(pilot, budget // 10)
    value, total_value = evaluation.truthful_values(max(pilot, 1))
    question = replace(ask(tolerance, max_gain, value, total_value, config.scenario.utility), must_match=True)
    evidence = verify(source, question, risk, None if budget is None else budget - pilot)

    verdict = question.verdict(evidence)
    needed = evidence.needed and evidence.needed + budgets.BIDDER_PILOT.most
    passes_gate = question.max_gain is not None and max(evidence.high, -evidence.mean) <= question.max_gain
    would_pass = verdict == "no-gain-found" or (verdict == "inconclusive" and passes_gate)
    is_untaught = isinstance(bidder, NoRegret) and not bidder.has_learned
    is_blind = would_pass and (untrained or is_untaught or _is_blind(evaluation, evidence.mean, config, pilot, rng))
    unit = "campaign" if config.scenario.campaign else "auction"
    notes = agent_notes(config.scenario.domain, value)
    if is_untaught or is_blind:
        notes.append(UNTAUGHT_NOTE if is_untaught else BLIND_NOTE)
    return BidderReport(
        **judgement_fields(config.spec, config.scenario.members, question, evidence),
        verdict="inconclusive" if is_blind else verdict,
        truthful_utility=evaluation.truthful_utility / evidence.episodes,
        click_value=value,
        confidence=confidence,
        episodes=pilot + evidence.episodes,
        episodes_needed=needed,
        reason=bidder_reason(evidence, question, needed, unit, is_blind=is_blind),
        notes=tuple(notes),
        auctions=config.scenario.campaign and config.scenario.campaign.auctions,
        has_learned=not (is_untaught or is_blind),
        bid_error=evaluation.bid_error,
    )


def _is_blind(
    evaluation: "PolicyEvaluation", gain: float, config: Config, pilot: int, rng: np.random.Generator
) -> bool:
    """Whether a bidder is neither near the truth, nor far better than random bids."""
    scenario = config.scenario
    drawn = scenario.values.spread(np.random.default_rng(0), _USUAL_DRAWS, scenario.own_items)
    usual_value = drawn.mean() / scenario.spec.max_bid
    if evaluation.bid_error <= _NEAR_THE_TRUTH * usual_value:
        return False
    random_gain = float(PolicyEvaluation(RandomBids(), config, rng).gains(max(pilot, 1)).mean())
    return random_gain >= 0 or gain < _LEFT_TO_LEARN * random_gain


def rival_distribution(config: Config) -> RivalDistribution:
    """The episodes that an environment's player meets. There, a rival's policy may observe more than its values."""
    scenario = config.scenario
    without_policies = rivals_in(replace(scenario, rivals=replace(scenario.rivals, policies={})))
    return without_policies._replace(
        draw=lambda batch, rng: started(config, batch, rng).situation(), top_bids=scenario.highest_bids, is_fixed=False
    )


class PolicyEvaluation:
    """Plays a bidder and the truth on the same randomness, and keeps running totals."""

    def __init__(self, bidder: Bidder, config: Config, rng: np.random.Generator) -> None:
        self._is_limited = bool(config.scenario.campaign and config.scenario.campaign.limits(config.scenario.players))
        reward = Reward("realized" if self._is_limited else "smoothed", scale=1.0)
        frozen_rivals = replace(config.scenario, rivals=replace(config.scenario.rivals, learn=False))
        self._config = replace(config, scenario=frozen_rivals, reward=reward, render_mode=None)
        self._bidder = bidder
        self._rng = rng
        self._spec = config.spec
        self._batch = max(_LEAST_BATCH, rows_per_chunk(config.spec.n_items))
        (self.agent,) = config.scenario.players
        self.truthful_utility = 0.0
        self._total_bid_error = 0.0
        self._bid_count = 0

    @property
    def bid_error(self) -> float:
        return self._total_bid_error / self._bid_count / self._spec.max_bid

    def source(self) -> SampleStream:
        costs = self._spec.cost
        cost = costs.paired + _POLICY_COST
        if campaign := self._config.scenario.campaign:
            step = costs.draw + costs.paired_run + (0 if self._is_limited else costs.estimate) + _POLICY_COST
            cost = 2 * campaign.auctions * step
        return SampleStream(self.gains, *self._gain_range(), cost, costs.least_batch)

    def gains(self, count: int) -> Floats:
        batch = min(count, self._batch)
        if self._config.scenario.campaign:
            seed = self._rng.integers(2**63)
            truthful = self._play(Truthful(), batch, seed)[0]
            gains = self._play(self._bidder, batch, seed, tally=True)[0] - truthful
        else:
            game = started(self._config, batch, self._rng)
            gains, truthful = game.gains(self.agent, [self._ask(self._bidder.restarted(), game, tally=True)])
        self.truthful_utility += float(truthful.sum())
        return np.asarray(gains)

    def truthful_values(self, episodes: int) -> tuple[float, float]:
        """The mean value that the player gets, and that everyone does, when the player bids the truth."""
        sizes = [min(self._batch, episodes - start) for start in range(0, episodes, self._batch)]
        played = np.hstack([self._play(Truthful(), size, self._rng.integers(2**63)) for size in sizes])
        return float(played[1].mean()), float(played[2].mean())

    def _gain_range(self) -> Range:
        scenario = self._config.scenario
        spec = self._spec
        agent = self.agent
        campaign = scenario.campaign
        own = scenario.own_items
        top_values = scenario.highest_values[own]
        if campaign is None or not self._is_limited:
            either_end = np.array(
                [np.where(spec.owners == agent, end, scenario.highest_bids) for end in (spec.max_bid, 0)]
            )
            values = top_values if scenario.values.is_fixed else None
            low, high = spec.bounds.gain(agent, values, either_end, scenario.utility)
            auctions = campaign.auctions if campaign else 1
            return auctions * low, auctions * high
        auctions = campaign.auctions
        most_won = spec.bounds.likely_worth(top_values, own)
        if campaign.targets[agent]:
            return -auctions * most_won, auctions * most_won
        least, most = spec.bounds.payments.payment_range(agent)
        if spec.bounds.within_bids:
            most = min(most, spec.bounds.likely_worth(np.full(len(own), spec.max_bid), own))
            if spec.is_m_delta and spec.label.uses_delta:
                least = payment_range(most, spec.label.delta)[0]
        if not scenario.utility.linear:
            span = auctions * (of_money(scenario.utility, most_won - least) - of_money(scenario.utility, -most))
            return -span, span
        beyond_budget = max(most, 0) if campaign.overspend else 0
        most_paid = min(auctions * max(most, 0), campaign.budgets[agent] + beyond_budget)
        span = float(auctions * (most_won + max(-least, 0)) + most_paid)
        return -span, span

    def _play(self, bidder: Bidder, batch: int, seed: Any, *, tally: bool = False) -> Floats:
        """(3, batch): each episode's return, the value of the player's amounts, and that of everyone's."""
        game = started(self._config, batch, np.random.default_rng(seed))
        bidder = bidder.restarted()
        totals = np.zeros((3, batch))
        while (running := ~game.over()).any():
            (step,) = game.play([self._ask(bidder, game, tally=tally)], paired=bool(self._config.scenario.campaign))
            assert game.last is not None
            totals += running * np.array([step.reward, step.value, value_of(game.values, game.last.result.amounts)])
        return totals

    def _ask(self, bidder: Bidder, game: Game, *, tally: bool) -> Floats:
        bids = game.ask(self.agent, bidder, self._rng)
        if tally:
            errors = abs(bids - game.own_values(self.agent))[~game.over()]
            self._total_bid_error += float(errors.sum())
            self._bid_count += errors.size
        return bids
