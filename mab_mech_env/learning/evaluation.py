"""The verdict on a given bidder: its gain over truthful bidding or over another bidder, on fresh paired auctions."""

import os
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from .._base.streams import Seed, generator
from .._base.text import printable
from ..auditing.auctions import RivalDistribution, rivals_in
from ..auditing.options import AuditOptions
from ..auditing.reasons import BLIND_NOTE, UNTAUGHT_NOTE, agent_notes, bidder_reason, comparison
from ..auditing.reports import BidderReport, judgement_fields
from ..auditing.verifier import ask, check_limits, risk_of, verify
from ..core import budgets
from ..core.actions import Actions
from ..core.bidders import Bidder, NoRegret, RandomBids
from ..envs.config import Config, keywords_in, make_config
from ..envs.games import started
from ..factories.keywords import CampaignKeywords, spelled_out
from ..factories.policies.making import as_bidder
from ..factories.policies.stored_settings import with_stored_settings
from .paired_play import PolicyEvaluation

_USUAL_DRAWS = 256  # Draws from the prior, for the mean own value.

# A bidder counts as having learned if it keeps within either of these.
_NEAR_THE_TRUTH = 0.15  # Its bid error, as a share of the mean value.
_LEFT_TO_LEARN = 0.05  # Its loss to the truth, as a share of that of random bids.


@spelled_out(auctions=None)
def evaluate_bidder(
    policy: Any,
    *,
    against: Any = None,
    env: Any = None,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    max_gain: float | str | None = None,
    **env_keywords: Unpack[CampaignKeywords],
) -> BidderReport:
    """Measure a frozen bidder's gain over truthful bidding, with an interval that holds at any sample size.

    The keywords describe the environment. With any of a campaign's it is one, of 20 auctions unless given, and gains
    are per campaign. `symmetric`, `action` and `levels` say how a callable observes and acts; an SB3 model states its
    own. A probe's file is judged under the keywords that it was trained with, apart from those given here.

    Args:
        policy: a callable or a PyTorch module from one observation, or a batch, to the action; an SB3 model or its
            path; a ready bidder.
        against: another bidder in those forms, to compare it with on the same luck. Default: the truth.
        env: an environment or its id, whose keywords serve where none is given here. Default: none.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that the interval holds. Default: 0.95.
        tolerance: the gain, in money, that counts as none. Default: 0.1% of the truthful click value.
        max_episodes: the most to sample. By default it follows from the mechanism's cost.
        max_gain: money, or a share of the click value such as "0.5%", for `within_max_gain`. Default: no gate.
    """
    keywords = keywords_in(env, env_keywords)
    actions = Actions.checked(keywords.get("action", "bid"), keywords.get("levels"))
    bidder = as_bidder(policy, keywords.get("symmetric"), actions)
    config = make_config(with_stored_settings(bidder, keywords))
    other = (
        None if against is None else Other(as_bidder(against, keywords.get("symmetric"), actions), _name_of(against))
    )
    limits = check_limits(tolerance, max_episodes)
    return judge(bidder, config, generator(seed), confidence, risk_of(confidence), *limits, max_gain, against=other)


class Other(NamedTuple):
    """A bidder to compare with, in place of the truth."""

    bidder: Bidder
    name: str


def _name_of(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return printable(os.fspath(policy))
    return f"bidding {policy:g} of the value" if isinstance(policy, int | float) else "the other bidder"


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
    against: Other | None = None,
    untrained: bool = False,
) -> BidderReport:
    """`confidence` is what the report states, and `risk` this bidder's share of it."""
    evaluation = PolicyEvaluation(bidder, config, rng, against and against.bidder)
    full_pilot = budgets.BIDDER_PILOT.episodes(evaluation.cost)
    pilot = full_pilot if budget is None else min(full_pilot, budget // 10)
    value, total_value, truthful_utility = evaluation.truthful_play(max(pilot, 1))
    question = replace(ask(tolerance, max_gain, value, total_value, config.scenario.utility), must_match=True)
    evidence = verify(evaluation.source(pilot), question, risk, None if budget is None else budget - pilot)

    needed = evidence.needed and evidence.needed + full_pilot
    unit = "campaign" if config.scenario.campaign else "auction"
    baseline_utility = evaluation.baseline_utility / evidence.episodes
    notes = agent_notes(config.scenario.domain, value)
    verdict: Any
    if against:
        has_learned = True
        verdict, reason = comparison(evidence, question, needed, unit, against.name)
    else:
        truthful_utility = baseline_utility
        verdict = question.verdict(evidence)
        passes_gate = question.max_gain is not None and max(evidence.high, -evidence.mean) <= question.max_gain
        would_pass = verdict == "no-gain-found" or (verdict == "inconclusive" and passes_gate)
        is_untaught = isinstance(bidder, NoRegret) and not bidder.has_learned
        is_blind = would_pass and (untrained or is_untaught or _is_blind(evaluation, evidence.mean, config, pilot, rng))
        has_learned = not (is_untaught or is_blind)
        if not has_learned:
            notes.append(UNTAUGHT_NOTE if is_untaught else BLIND_NOTE)
        verdict = "inconclusive" if is_blind else verdict
        reason = bidder_reason(evidence, question, needed, unit, is_blind=is_blind)
    return BidderReport(
        **judgement_fields(config.spec, config.scenario.members, question, evidence),
        verdict=verdict,
        truthful_utility=truthful_utility,
        click_value=value,
        confidence=confidence,
        episodes=pilot + evidence.episodes,
        episodes_needed=needed,
        reason=reason,
        notes=tuple(notes),
        auctions=config.scenario.campaign and config.scenario.campaign.auctions,
        has_learned=has_learned,
        bid_error=evaluation.bid_error,
        standard_error=evaluation.standard_error,
        against=against and against.name,
        utility=baseline_utility + evidence.mean,
    )


def _is_blind(evaluation: PolicyEvaluation, gain: float, config: Config, pilot: int, rng: np.random.Generator) -> bool:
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
