"""What an audit and the evaluation of a bidder return. Money is per auction.

Fields keep their names in every domain: `advertiser` is the agent, and `click_value` the value of its amounts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.files import plain
from .._base.results import Row, Tabular, scalars
from ..core.domain import Domain
from ..core.spec import Spec
from .blame import Fault
from .cheater import as_bid_in
from .has_page import HasPage
from .monotonicity import CycleReport
from .truthful_play import PaymentChecks
from .verifier import VERDICTS, Evidence, Question, Verdict

# These hold several numbers, so a row has no cell for them, even when they are None.
_NESTED = ("elsewhere", "cycle", "profile", "estimates", "truthful_estimates")


@dataclass(frozen=True, kw_only=True, repr=False)
class Judgement(Tabular):
    """A gain over truthful bidding, its interval, and the verdict on it.

    Attributes:
        advertiser: its number, or a coalition's list.
        verdict: "manipulable", "no-gain-found" or "inconclusive"; `reason` says why in a sentence.
        truthful_utility, click_value: the advertiser's, when it bids the truth.
        tolerance: a gain that need not be ruled out for `no-gain-found`.
        max_gain: the gate that was asked for, in money, or None.
        episodes: how many times some bids were tried on an auction, in all.
        episodes_needed: a budget that would likely settle an open question, or None.
    """

    rule: str
    payment: str
    delta: float
    advertiser: int | list[int]
    advertiser_name: str
    verdict: Verdict
    gain: float
    gain_low: float
    gain_high: float
    truthful_utility: float
    click_value: float
    tolerance: float
    confidence: float
    max_gain: float | None
    episodes: int
    episodes_needed: int | None
    reason: str
    notes: tuple[str, ...]

    _headline = ("verdict", "gain", "gain_low", "gain_high", "elsewhere_gain", "rule", "payment", "advertiser")

    @property
    def within_max_gain(self) -> bool:
        """Whether `gain_high` is at most `max_gain`, on evidence that could have shown otherwise."""
        return self.max_gain is None or (self.gain_high <= self.max_gain and self._could_have_failed())

    @property
    def members(self) -> list[int]:
        return self.advertiser if isinstance(self.advertiser, list) else [self.advertiser]

    @property
    def unit(self) -> str:
        """What its money is counted over: "auction" or "campaign"."""
        return "auction"

    def to_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        return plain(asdict(self))

    def to_row(self) -> Row:
        advertiser = self.advertiser if isinstance(self.advertiser, int) else " + ".join(map(str, self.advertiser))
        return scalars(vars(self) | {"advertiser": advertiser, "notes": " ".join(self.notes)})

    def _could_have_failed(self) -> bool:
        """Whether a gain above `max_gain` would have been seen. A poor search or a poor bidder passes any gate."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, repr=False)
class BidderReport(Judgement):
    """The verdict on one given bidder.

    Attributes:
        bid_error: its mean |bid − value|, as a fraction of `max_bid`.
        has_learned: False if it is untrained, or does little better than random bids.
        auctions: the length of a campaign, or None for one auction.
        standard_error: of `gain`. The interval is wider than two of these, as it assumes no normal law.
        against: None, or the name of the bidder over which `gain` was measured in place of the truth. The verdict is
            then "better", "worse", "tied" or "inconclusive", and says nothing of the mechanism.
        utility: the bidder's own mean return.
    """

    bid_error: float
    standard_error: float | None = None
    against: str | None = None
    utility: float | None = None
    has_learned: bool = True
    auctions: int | None = None

    @property
    def unit(self) -> str:
        return "auction" if self.auctions is None else "campaign"

    def _could_have_failed(self) -> bool:
        return self.has_learned and self.gain >= -max(self.tolerance, self.max_gain or 0)


@dataclass(frozen=True, kw_only=True, repr=False)
class AuditReport(Judgement, HasPage):
    """The verdict on the best lie found.

    Attributes:
        values, best_bids: (own ads,) the values audited, the worst if they were drawn, and the best bids found.
        exact: whether the gain was computed rather than sampled.
        resolution: what a better lie might add, unseen in the search's noise; 0 if it computed exactly.
        elsewhere: None, or the manipulable audit of the same advertiser at other own values.
        search: what was searched, with `finished` False if the budget cut it short or it was still climbing.
        mean_gain, mean_gain_low, mean_gain_high: over the drawn values, each with its own best lie; else None.
        fault: for a manipulable mechanism, where the fault lies; `cycle` is the check behind it.
        bids_in_vain: whether bids of 0 would have won it as much as the truth, in every auction sampled.
        profile: if one table or function gives everyone's values, the (ads,) values at which it was audited; else None.
        bid_step: the step of the grid to which bids were kept and values rounded, or None.
        exhaustive: whether every bid on that grid was tried, so that none gains more at these values.
        others_pass: False if other drawn values than the report's own are not shown to be within `max_gain`.
        checks: individual rationality, transfers and the spread of payments.
    """

    clones: int
    risk_aversion: float
    values: Floats
    best_bids: Floats
    exact: bool
    resolution: float
    search: dict[str, Any]
    mean_gain: float | None = None
    mean_gain_low: float | None = None
    mean_gain_high: float | None = None
    fault: Fault | None
    cycle: CycleReport | None
    elsewhere: "AuditReport | None"
    checks: PaymentChecks
    bids_in_vain: bool = False
    profile: Floats | None = None
    bid_step: float | None = None
    exhaustive: bool = False
    others_pass: bool = True

    @property
    def first_bids(self) -> Floats:
        """(own ads,) the best bids; of a schedule, the first auction's."""
        return self.best_bids

    def to_row(self) -> Row:
        row = {name: cell for name, cell in super().to_row().items() if name not in _NESTED}
        parts = {
            "elsewhere_gain": self.elsewhere and self.elsewhere.gain,
            "monotonicity": self.cycle and self.cycle.verdict,
        }
        return row | scalars(parts | vars(self.checks))

    def bidder_in(self, domain: Domain) -> tuple[Domain, int]:
        """From the domain that was audited to the one in which a single agent makes `best_bids`, and that agent."""
        return as_bid_in(domain, self.members, self.clones), self.members[0]

    def _could_have_failed(self) -> bool:
        is_fine = max(0.0, self.gain) + self.resolution <= (self.max_gain or 0)
        return bool(self.search["finished"]) and is_fine and self.others_pass


@dataclass(frozen=True, kw_only=True, repr=False)
class CampaignReport(AuditReport):
    """The verdict on the best schedule found. Money is per campaign, and `best_bids` is (auctions, own ads).

    Attributes:
        estimates, truthful_estimates: with memory, (auctions, own ads) the mechanism's mean estimate as each auction
            begins, under that schedule and under the truth; else None.
    """

    auctions: int
    memory: bool
    estimates: Floats | None
    truthful_estimates: Floats | None

    @property
    def unit(self) -> str:
        return "campaign"

    @property
    def first_bids(self) -> Floats:
        return np.asarray(self.best_bids[0])


def worst_of(reports: Sequence[AuditReport]) -> tuple[int, AuditReport]:
    """Among one agent's audits at several values, the number of the worst, and its report speaking for them all.

    Each has its own limits, so a verified lie and a failed gate count before the size of any gain.
    """

    def badness(at: int) -> tuple[bool, bool, int, float]:
        report = reports[at]
        has_a_lie = report.verdict == "manipulable" or report.elsewhere is not None
        return has_a_lie, not report.within_max_gain, VERDICTS.index(report.verdict), report.gain

    worst = max(range(len(reports)), key=badness)
    others_pass = all(report.within_max_gain for at, report in enumerate(reports) if at != worst)
    return worst, replace(reports[worst], others_pass=others_pass)


def audit_from_dict(data: Mapping[str, Any]) -> AuditReport:
    """The inverse of `to_dict`."""
    fields: dict[str, Any] = dict(data) | {"notes": tuple(data["notes"]), "checks": PaymentChecks(**data["checks"])}
    fields |= _arrays(data, ("values", "best_bids", "profile", "estimates", "truthful_estimates"))
    fields["elsewhere"] = data["elsewhere"] and audit_from_dict(data["elsewhere"])
    if cycle := data["cycle"]:
        fields["cycle"] = CycleReport(**cycle | _arrays(cycle, ("bids", "click_table")))
    return (CampaignReport if "auctions" in data else AuditReport)(**fields)


def judgement_from_dict(data: Mapping[str, Any]) -> Judgement:
    if "bid_error" in data:
        return replace(BidderReport(**data), notes=tuple(data["notes"]))
    return audit_from_dict(data)


def _arrays(data: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: np.array(data[name]) for name in names if data.get(name) is not None}


def judgement_fields(spec: Spec, members: Sequence[int], question: Question, gain: Evidence) -> dict[str, Any]:
    """What was judged, against what, and the interval. In `spec`, the members are one agent."""
    return {
        "rule": spec.label.rule,
        "payment": spec.label.payment,
        "delta": spec.label.delta,
        "advertiser": members[0] if len(members) == 1 else list(members),
        "advertiser_name": spec.agent_names[members[0]],
        "tolerance": question.tolerance,
        "max_gain": question.max_gain,
        "gain": gain.mean,
        "gain_low": gain.low,
        "gain_high": gain.high,
    }
