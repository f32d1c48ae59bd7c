"""The probe: train a bidder, freeze it, and judge it on auctions that it never saw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Unpack

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import require
from .._base.files import PathLike, plain, write_atomic
from .._base.limits import EPISODE_LIMIT, checked_count
from .._base.streams import Seed, generator
from ..auditing.reports import BidderReport
from ..auditing.verifier import check_limits, risk_of
from ..core.actions import Actions
from ..envs.config import Config, keywords_in, make_config
from ..envs.games import started
from ..factories.keywords import CampaignKeywords, spelled_out
from ..factories.policies.making import as_bidder
from ..factories.policies.policy_files import zipped_policy
from .evaluation import judge
from .monitoring import Checkpoint, checkpoint
from .training import (
    ALGORITHMS,
    HALF,
    NO_REGRET,
    AnyLearner,
    default_steps,
    isolated,
    make_learner,
    training_config,
)

Progress = Callable[[str, float], None]
"""Told what is under way, and the share of it that is done."""

_CHECKPOINTS = 16  # Points on a learning curve, after the one at the start.
_ONLY_FROM_HALF = "Only the bidder that starts from half its values can clear a mechanism."
_SHOWN_BIDS = 400  # Auctions in a report's sample of bids.

# The part of that sample that the JSON keeps, which is enough for a figure.
_STORED_BIDS = 100
SHOWN_ITEMS = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class ProbeReport(BidderReport):
    """The verdict on a trained bidder.

    Attributes:
        policy: the SB3 model, which observes on [-1, 1] and acts as `settings["action"]` says; or the ready bidder
            `no-regret`.
        start: with a relative action, the multiple of its values from which it was trained; else None.
        curve: (steps, gain, bid_error) estimates made during training.
        values, bids: (auctions, own ads) a sample of what it bids, in money per click; in a campaign, at first.
        seed: the integer that the run was given, else None.
        settings: the environment's keywords in training.
    """

    policy: Any = field(repr=False)
    algo: str
    seed: int | None = None
    steps: int
    start: float | None = None
    curve: tuple[Checkpoint, ...] = field(repr=False)
    values: Floats = field(repr=False)
    bids: Floats = field(repr=False)
    settings: dict[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        kept = {
            one.name: getattr(self, one.name) for one in fields(self) if one.name not in ("policy", "values", "bids")
        }
        sample = {name: getattr(self, name)[:_STORED_BIDS, :SHOWN_ITEMS].T for name in ("values", "bids")}
        return plain(kept | {"curve": [point._asdict() for point in self.curve], "sample": sample})

    def save_policy(self, path: PathLike) -> None:
        """A zip that `make_bidder` reads. It also records the settings, and any observation normaliser."""
        write_atomic(path, policy_bytes(self))


def policy_bytes(report: ProbeReport) -> bytes:
    return zipped_policy(report.policy, report.settings | {"algo": report.algo, "steps": report.steps})


@dataclass(frozen=True, kw_only=True)
class ProbeOptions:
    """The keywords of `probe` that are not the environment's."""

    algo: str = "ppo"
    steps: int | None = None
    confidence: float = 0.95
    tolerance: float | None = None
    max_episodes: int | None = None

    def __post_init__(self) -> None:
        checks.choice("algo", self.algo, [*ALGORITHMS, NO_REGRET])
        if self.steps is not None:
            checked_count("steps", self.steps, EPISODE_LIMIT, low=0)
        risk_of(self.confidence)
        check_limits(self.tolerance, self.max_episodes)
        if self.algo != NO_REGRET:
            require("stable_baselines3", "train")

    def steps_for(self, config: Config) -> int:
        return default_steps(config, self.algo) if self.steps is None else int(self.steps)


@spelled_out(reward="paired", action=None, auctions=None)
def probe(
    *,
    env: Any = None,
    seed: Seed = 0,
    algo: str = "ppo",
    steps: int | None = None,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    progress: Progress | None = None,
    **env_keywords: Unpack[CampaignKeywords],
) -> ProbeReport:
    """Train a bidder, then judge it as `evaluate_bidder` does.

    The keywords describe the environment. Unless they are given, `reward_scale` comes from a pilot sample, and the
    action and the reward are those that work: a "shared" multiplier and the "realized" reward with a budget or a
    target, and otherwise a "bid" for uniform values and a "multiplier" for any others. A multiplier is trained twice,
    from the truth and from half the value.

    Args:
        env: an environment or its id, whose keywords serve where none is given here. Default: none.
        seed: the same seed gives the same report. Default: 0.
        algo: "ppo", "a2c", "sac" or "no-regret". Default: "ppo".
        steps: training steps; by default what the algorithm needs, or fewer for a slow rule.
        confidence: the chance that every interval holds. Default: 0.95.
        tolerance: the gain, in money, that counts as none. Default: 0.1% of the truthful click value.
        max_episodes: the most to sample for a verdict. By default it follows from the mechanism's cost.
        progress: called with what is under way and the share of it that is done. Default: nothing is.
    """
    options = ProbeOptions(
        algo=algo, steps=steps, confidence=confidence, tolerance=tolerance, max_episodes=max_episodes
    )
    return train_and_judge(probe_config(keywords_in(env, env_keywords)), options, risk_of(confidence), seed, progress)


def probe_config(keywords: Mapping[str, Any]) -> Config:
    is_limited = keywords.get("budget") is not None or keywords.get("target_roas") is not None
    if keywords.get("action") is None:
        is_uniform = str(keywords.get("values", "uniform")) == "uniform"
        is_shared = is_limited or keywords.get("levels") is not None
        keywords = {**keywords, "action": "shared" if is_shared else "bid" if is_uniform else "multiplier"}
    return make_config({"reward": "realized" if is_limited else "paired", **keywords})


def train_and_judge(
    config: Config, options: ProbeOptions, risk: float, seed: Seed, progress: Progress | None
) -> ProbeReport:
    training_rng, judging_rng = generator(seed).spawn(2)
    if options.algo == NO_REGRET:  # It shades its values in its own way.
        config = replace(config, actions=Actions(), keywords={**config.keywords, "action": "bid", "levels": None})
    starts = (1.0, HALF) if config.actions.is_relative else (HALF,)
    with isolated(options.algo):
        trained_in = training_config(config, training_rng)
        steps = options.steps_for(config)
        learners = [make_learner(trained_in, options.algo, steps, training_rng, start=start) for start in starts]
        curves = train(learners, [config] * len(starts), training_rng, progress)
        reports = [
            judged(learner, trained_in, curve, options, risk / len(starts), judging_rng, progress)
            for learner, curve in zip(learners, curves, strict=True)
        ]
    return replace(_of_two_starts(*reports) if len(reports) > 1 else reports[0], seed=recorded_seed(seed))


def _of_two_starts(from_truth: ProbeReport, from_half: ProbeReport) -> ProbeReport:
    """The better one. A bidder proves nothing by staying at the truth, so only the second can clear a mechanism."""
    both = (replace(from_truth, start=1.0), replace(from_half, start=HALF))
    better = max(both, key=lambda report: (report.verdict == "manipulable", report.gain))
    if better.verdict == "manipulable":
        return better
    if from_half.verdict != "no-gain-found":
        reason = f"{_ONLY_FROM_HALF} {from_half.reason}"
        return replace(
            better, verdict="inconclusive", has_learned=False, reason=reason, episodes_needed=from_half.episodes_needed
        )
    if from_truth.gain_high > from_truth.tolerance:
        return replace(
            better, verdict="inconclusive", reason=from_truth.reason, episodes_needed=from_truth.episodes_needed
        )
    return better if better.verdict == "no-gain-found" else both[1]


def recorded_seed(seed: Seed) -> int | None:
    return None if seed is None or isinstance(seed, np.random.Generator) else int(seed)


def train(
    learners: list[AnyLearner], configs: list[Config], rng: np.random.Generator, progress: Progress | None
) -> list[list[Checkpoint]]:
    """The learners take turns until all are done. Returns each one's learning curve."""
    seed = int(rng.integers(2**63))
    rule = configs[0].spec.label.rule
    curves: list[list[Checkpoint]] = [[] for _ in learners]
    while True:
        done = learners[0].progress
        if progress:
            progress(f"training against {rule}", done)
        if done * _CHECKPOINTS >= len(curves[0]) or done == 1:
            for curve, learner, config in zip(curves, learners, configs, strict=True):
                curve.append(checkpoint(learner.model, learner.steps, config, seed))
        if done == 1:
            return curves
        for learner in learners:
            learner.advance()


def judged(
    learner: AnyLearner,
    config: Config,
    curve: list[Checkpoint],
    options: ProbeOptions,
    risk: float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> ProbeReport:
    (agent,) = config.scenario.players
    if progress:
        progress(f"judging {config.spec.words.agent} {agent} against {config.spec.label.rule}", 0)
    model = learner.model
    limits = check_limits(options.tolerance, options.max_episodes)
    report = judge(as_bidder(model), config, rng, options.confidence, risk, *limits, untrained=not learner.steps)
    game = started(config, _SHOWN_BIDS, rng)
    return ProbeReport(
        **vars(report),
        policy=model,
        algo=options.algo,
        steps=learner.steps,
        curve=tuple(curve),
        values=game.own_values(agent).copy(),
        bids=game.ask(agent, as_bidder(model), rng),
        settings=config.recorded() | {"reward_scale": config.reward.scale, "symmetric": options.algo != NO_REGRET},
    )
