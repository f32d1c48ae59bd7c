"""The jobs of the commands `audit`, `probe` and `hunt`. Each has a `name`, and its `work` as foreseen."""

import base64
import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.files import plain
from .._base.plugins import load_object
from ..ads.market import Market
from ..auditing.auditor import seeded_audit
from ..auditing.hunt.counterexample import find_counterexample
from ..auditing.landscape import Slice, landscape
from ..auditing.options import AuditOptions
from ..auditing.reports import audit_from_dict
from ..envs.policies import BIDDERS, policy_file
from ..learning.evaluation import evaluate_as_audit
from ..learning.joint_training import AgentReport, Estimate, SelfPlayReport, play_and_judge
from ..learning.monitoring import Checkpoint
from ..learning.probing import ProbeOptions, ProbeReport, policy_bytes, probe_config, train_and_judge
from .jobs.entries import Entry, enter_as_built
from .jobs.job import Job

_UNKEYED = ("name", "work", "package_code")


@dataclass(frozen=True, kw_only=True)
class _CommandJob(Job):
    """`subject` is a domain, or for a hunt a mechanism too."""

    name: str
    subject: Entry

    def __str__(self) -> str:
        return self.name

    def settings(self) -> dict[str, Any]:
        names = [name for name in self.__dataclass_fields__ if name not in _UNKEYED]
        return plain({"job": type(self).__name__} | {name: _recorded(getattr(self, name)) for name in names})


def _recorded(field: Any) -> Any:
    if isinstance(field, Entry):
        return field.label
    if isinstance(field, Market):
        return field.to_dict()
    return vars(field) if isinstance(field, AuditOptions | ProbeOptions) else field


@dataclass(frozen=True, kw_only=True)
class AuditJob(_CommandJob):
    """With a `bidder`, it judges that one instead of searching."""

    members: list[int]
    options: AuditOptions
    risk: float
    seed: int
    bidder: Entry | None

    def measure(self) -> dict[str, Any]:
        question = (self.subject.opened(), self.members, self.options, self.risk, self.seed)
        if self.bidder:
            return evaluate_as_audit(self.bidder.opened(), *question).to_dict()
        return seeded_audit(*question).run().to_dict()


@dataclass(frozen=True, kw_only=True)
class LandscapeJob(_CommandJob):
    report: dict[str, Any]
    rival_values: str
    seed: int

    def measure(self) -> dict[str, Any]:
        report, rng = audit_from_dict(self.report), np.random.default_rng(self.seed)
        return plain({"slices": landscape(report, self.subject.opened(), self.rival_values, rng)})


def slices_in(measured: dict[str, Any]) -> list[Slice]:
    return [
        Slice(tuple(items), list(map(np.array, levels)), np.array(gains)) for items, levels, gains in measured["slices"]
    ]


@dataclass(frozen=True, kw_only=True)
class HuntJob(_CommandJob):
    keywords: dict[str, Any]
    near: Market | None

    def measure(self) -> dict[str, Any]:
        return plain(find_counterexample(self.subject.opened(), near=self.near, **self.keywords).to_dict())


@dataclass(frozen=True, kw_only=True)
class ProbeJob(_CommandJob):
    """`keywords` are the environment's. They name the `rivals`, which are entered only for their fingerprint."""

    keywords: dict[str, Any]
    rivals: Entry | None
    options: ProbeOptions
    risk: float
    seed: int
    self_play: bool

    def measure(self) -> dict[str, Any]:
        keywords, plan = self.keywords | {"domain": self.subject.opened()}, (self.options, self.risk, self.seed, None)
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
    estimates = {
        name: Estimate(outcome[name], outcome[f"{name}_error"]) for name in outcome if f"{name}_error" in outcome
    }
    return SelfPlayReport(tuple(seats), **estimates)


def enter_bidder(spec: str) -> Entry:
    """It opens as the spec itself, and is fingerprinted by what that names."""
    entry = enter_as_built(spec, spec)
    if spec.split(",")[0] in BIDDERS:
        return entry
    if path := policy_file(spec):
        return replace(entry, fingerprint=hashlib.sha256(path.read_bytes()).hexdigest())
    named = enter_as_built(load_object(spec), spec)
    return replace(entry, sources=named.sources, fingerprint=named.fingerprint)
