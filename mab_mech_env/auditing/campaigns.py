"""The audit of a series of auctions."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.coalition import separate
from ..core.scenario import Scenario
from ..core.series import Series
from .cheater import make_cheater
from .estimator import Estimator
from .options import AuditOptions
from .procedure import Audit
from .reports import AuditReport, CampaignReport
from .verifier import Gate

_MONEY = (
    *("gain", "gain_low", "gain_high", "truthful_utility", "click_value", "tolerance", "max_gain", "resolution"),
    *("mean_gain", "mean_gain_low", "mean_gain_high"),
)


def audit_without_memory(
    audit_one_auction: Callable[[AuditOptions], AuditReport], options: AuditOptions, auctions: int
) -> CampaignReport:
    """No auction affects another, so the best schedule repeats one auction's best lie. That auction is audited."""
    max_gain = options.max_gain
    if max_gain is not None and not (gate := Gate.parse(max_gain)).relative:
        max_gain = gate.amount / auctions
    each = replace(options, tolerance=options.tolerance and options.tolerance / auctions, max_gain=max_gain)
    return _repeated(audit_one_auction(each), auctions)


def _repeated(one: AuditReport, auctions: int) -> CampaignReport:
    checks = one.checks
    fields: dict[str, Any] = vars(one) | {name: _times(auctions, getattr(one, name)) for name in _MONEY}
    means = {name: auctions * mean for name, mean in vars(checks).items() if name.startswith("mean_payment")}
    fields |= {
        "best_bids": np.tile(one.best_bids, (auctions, 1)),
        "reason": f"{one.reason} Without memory, a campaign's money is {auctions} times an auction's.",
        "elsewhere": one.elsewhere and _repeated(one.elsewhere, auctions),
        "checks": replace(checks, **means, payment_std=math.sqrt(auctions) * checks.payment_std),
    }
    return CampaignReport(**fields, auctions=auctions, memory=False, estimates=None, truthful_estimates=None)


def audit_with_memory(
    scenario: Scenario, options: AuditOptions, risk: float, rng: np.random.Generator
) -> CampaignReport:
    """The whole series is audited as one auction, whose items are (auction, item) pairs."""
    audit = Audit(make_cheater(scenario, options), options, risk, rng)
    report, auctions = audit.run(), audit.estimator.spec.auctions
    fields: dict[str, Any] = vars(report) | {
        "values": report.values.reshape(auctions, -1)[0],
        "best_bids": report.best_bids.reshape(auctions, -1),
        "estimates": _estimates(audit.estimator, report.best_bids).reshape(auctions, -1),
        "truthful_estimates": _estimates(audit.estimator, report.values).reshape(auctions, -1),
    }
    return CampaignReport(**fields, auctions=auctions, memory=True)


def _estimates(estimator: Estimator, bids: Floats) -> Floats:
    """A mean that only illustrates. The same seed gives every schedule the same campaigns."""
    series = separate(estimator.domain)
    assert isinstance(series, Series)
    auctions = estimator.block(budgets.ESTIMATES.episodes(estimator.cost), np.random.default_rng(0)).auctions
    auctions.bids[:, estimator.items] = bids
    return np.asarray(series.estimates_over_time(*auctions)[:, estimator.items].mean(axis=0))


def _times(auctions: int, money: float | None) -> float | None:
    return None if money is None else auctions * money
