"""The audit of a series of auctions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from ..core import budgets
from ..core.coalition import separate
from ..core.domain import Domain, with_memory
from ..core.series import Series
from .cheater import make_cheater
from .options import AuditOptions
from .procedure import Audit
from .reports import AuditReport, CampaignReport
from .verifier import Gate

_MONEY = (
    *("gain", "gain_low", "gain_high", "truthful_utility", "click_value", "tolerance", "max_gain", "resolution"),
    *("mean_gain", "mean_gain_low", "mean_gain_high"),
)


def make_audit(
    domain: Domain, members: list[int], options: AuditOptions, risk: float, rng: np.random.Generator
) -> Audit:
    options.check_for_a_search()
    if options.memory:
        series = Series(with_memory(domain), options.campaign_length)
        return _AuditWithMemory(make_cheater(series, members, options), options, risk, rng)
    if options.auctions is None:
        return Audit(make_cheater(domain, members, options), options, risk, rng)
    tolerance, max_gain = options.tolerance, options.max_gain
    if max_gain is not None and not (gate := Gate.parse(max_gain)).relative:
        max_gain = gate.amount / options.auctions
    each = replace(options, tolerance=tolerance and tolerance / options.auctions, max_gain=max_gain)
    return _AuditWithoutMemory(make_cheater(domain, members, each), each, risk, rng)


class _AuditWithoutMemory(Audit):
    """No auction affects another, so the best schedule repeats one auction's best lie. That auction is audited."""

    def run(self) -> CampaignReport:
        return self._repeated(super().run())

    def _repeated(self, one: AuditReport) -> CampaignReport:
        auctions, checks = self.options.campaign_length, one.checks
        fields: dict[str, Any] = vars(one) | {name: _times(auctions, getattr(one, name)) for name in _MONEY}
        means = {name: auctions * mean for name, mean in vars(checks).items() if name.startswith("mean_payment")}
        fields |= {
            "best_bids": np.tile(one.best_bids, (auctions, 1)),
            "reason": f"{one.reason} Without memory, a campaign's money is {auctions} times an auction's.",
            "elsewhere": one.elsewhere and self._repeated(one.elsewhere),
            "checks": replace(checks, **means, payment_std=math.sqrt(auctions) * checks.payment_std),
        }
        return CampaignReport(**fields, auctions=auctions, memory=False, estimates=None, truthful_estimates=None)


class _AuditWithMemory(Audit):
    def run(self) -> CampaignReport:
        report, auctions = super().run(), self.options.campaign_length
        bought, truthful = (self._estimates(bids).reshape(auctions, -1) for bids in (report.best_bids, report.values))
        fields: dict[str, Any] = vars(report)
        fields |= {
            "values": report.values.reshape(auctions, -1)[0],
            "best_bids": report.best_bids.reshape(auctions, -1),
        }
        return CampaignReport(**fields, auctions=auctions, memory=True, estimates=bought, truthful_estimates=truthful)

    def _estimates(self, bids: Floats) -> Floats:
        """A mean that only illustrates. The same seed gives both schedules the same campaigns."""
        estimator, series = self.estimator, separate(self.estimator.domain)
        assert isinstance(series, Series)
        auctions = estimator.block(budgets.ESTIMATES.episodes(estimator.cost), np.random.default_rng(0)).auctions
        auctions.bids[:, estimator.items] = bids
        return np.asarray(series.estimates_over_time(*auctions)[:, estimator.items].mean(axis=0))


def _times(auctions: int, money: float | None) -> float | None:
    return None if money is None else auctions * money
