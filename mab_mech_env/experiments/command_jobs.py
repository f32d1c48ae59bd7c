"""The jobs of the commands `audit`, `probe` and `hunt`."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.files import plain
from .._base.progress_bar import share_done
from .._base.results import Mean
from ..ads.market import Market
from ..auditing.auditor import entropy_of, own_generator, run_audit
from ..auditing.hunt.counterexample import find_counterexample
from ..auditing.landscape import Slice, landscape
from ..auditing.options import AuditOptions
from ..auditing.reports import audit_from_dict
from ..core.scenario import Scenario
from ..envs.config import config_for
from ..learning.evaluation import evaluate_as_audit
from ..learning.joint_training import AgentReport, SelfPlayReport, play_and_judge
from ..learning.monitoring import Checkpoint
from ..learning.probing import ProbeOptions, ProbeReport, policy_bytes, probe_config, train_and_judge
from .jobs.job import Job

_TRAINING_SHARE = 0.95  # Training takes about this share of a probe's time, and judging the rest.


@dataclass(frozen=True, kw_only=True)
class _CommandJob(Job):
    """`subject` is a scenario, a domain or a mechanism. It was made from `flags` and `market`."""

    name: str
    subject: Any
    flags: dict[str, Any]
    market: Market | None

    def __str__(self) -> str:
        return self.name

    def settings(self) -> dict[str, Any]:
        names = [name for name in self.__dataclass_fields__ if name not in ("name", "subject", "market")]
        return plain({"job": type(self).__name__} | {name: _recorded(getattr(self, name)) for name in names})

    def unstored_settings(self) -> object:
        return self.market and self.market.to_dict()


def _recorded(field: Any) -> Any:
    return vars(field) if isinstance(field, AuditOptions | ProbeOptions) else field


@dataclass(frozen=True, kw_only=True)
class _ScenarioJob(_CommandJob):
    """Its subject is a Scenario."""

    subject: Scenario
    seed: int

    def unstored_settings(self) -> object:
        return self.subject.to_dict()


@dataclass(frozen=True, kw_only=True)
class AuditJob(_ScenarioJob):
    options: AuditOptions
    risk: float

    def measure(self) -> dict[str, Any]:
        rng = own_generator(entropy_of(self.seed), self.subject)
        return run_audit(self.subject, self.options, self.risk, rng).to_dict()


@dataclass(frozen=True, kw_only=True)
class BidderJob(AuditJob):
    """Judges one bidder instead of searching. `observe` is what the bidder sees."""

    bidder: str
    observe: Sequence[str]

    def measure(self) -> dict[str, Any]:
        config = config_for(self.subject, {"observe": self.observe})
        return evaluate_as_audit(self.bidder, config, self.options, self.risk, self.seed).to_dict()


@dataclass(frozen=True, kw_only=True)
class LandscapeJob(_ScenarioJob):
    report: dict[str, Any]

    @classmethod
    def after(cls, audit: AuditJob, report: dict[str, Any]) -> "LandscapeJob":
        return cls(report=report, **{name: getattr(audit, name) for name in _ScenarioJob.__dataclass_fields__})

    def measure(self) -> dict[str, Any]:
        slices = landscape(audit_from_dict(self.report), self.subject, np.random.default_rng(self.seed))
        return plain({"slices": slices})


def slices_in(measured: dict[str, Any]) -> list[Slice]:
    return [
        Slice(tuple(items), list(map(np.array, levels)), np.array(gains)) for items, levels, gains in measured["slices"]
    ]


@dataclass(frozen=True, kw_only=True)
class HuntJob(_CommandJob):
    """It hunts near the `market`, if there is one."""

    keywords: dict[str, Any]

    def measure(self) -> dict[str, Any]:
        return plain(find_counterexample(self.subject, near=self.market, **self.keywords).to_dict())


@dataclass(frozen=True, kw_only=True)
class ProbeJob(_CommandJob):
    """`keywords` are the environment's."""

    keywords: dict[str, Any]
    options: ProbeOptions
    risk: float
    seed: int
    self_play: bool

    def measure(self) -> dict[str, Any]:
        keywords = self.keywords | {"domain": self.subject}
        plan = (self.options, self.risk, self.seed, lambda doing, share: share_done(_TRAINING_SHARE * share))
        game = play_and_judge(keywords, *plan) if self.self_play else None
        reports = game.seats if game else [train_and_judge(probe_config(keywords), *plan)]
        learners = [
            {"report": one.to_dict(), "values": one.values, "bids": one.bids}
            | {"policy": base64.b64encode(policy_bytes(one)).decode()}
            for one in reports
        ]
        return plain(
            {"learners": learners} | ({"outcome": game.outcome()} if game else {"verdict": reports[0].verdict})
        )


def probes_in(measured: dict[str, Any]) -> list[ProbeReport]:
    """Each report's `policy` is the bytes of its zip."""
    reports = []
    for learner in measured["learners"]:
        fields = learner["report"] | {name: np.array(learner[name]) for name in ("values", "bids")}
        fields |= {"notes": tuple(fields["notes"]), "curve": tuple(Checkpoint(**point) for point in fields["curve"])}
        del fields["sample"]
        kind = AgentReport if "outcome" in measured else ProbeReport
        reports.append(kind(**fields, policy=base64.b64decode(learner["policy"])))
    return reports


def game_in(measured: dict[str, Any]) -> SelfPlayReport:
    outcome, seats = measured["outcome"], [one for one in probes_in(measured) if isinstance(one, AgentReport)]
    estimates = {name: Mean(outcome[name], outcome[f"{name}_error"]) for name in outcome if f"{name}_error" in outcome}
    return SelfPlayReport(tuple(seats), **estimates)
