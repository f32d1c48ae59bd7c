"""`audit` and `find_counterexample` as users call them: their reports can also write a page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, overload

from ._base.streams import Seed
from .ads.market import Market
from .auditing.auditor import check_audit, entropy_of, own_generator, run_audit
from .auditing.hunt import counterexample
from .auditing.options import AuditOptions
from .auditing.reports import AuditReport
from .auditing.verifier import risk_of
from .core.scenario import Scenario
from .factories.markets import MarketLike
from .factories.scenarios import scenarios_for
from .factories.subjects import Subject, as_domain, on_any_market


@overload
def audit(
    mechanism: Subject, market: MarketLike | None = None, *, advertiser: int | Sequence[int] = 0, **keywords: Any
) -> AuditReport: ...
@overload
def audit(
    mechanism: Subject, market: MarketLike | None = None, *, advertiser: None, **keywords: Any
) -> list[AuditReport]: ...
def audit(  # type: ignore[misc]
    mechanism: Subject,
    market: MarketLike | None = None,
    *,
    advertiser: int | Sequence[int] | None = 0,
    seed: Seed = 0,
    confidence: float = 0.95,
    tolerance: float | None = None,
    max_episodes: int | None = None,
    exact: bool = True,
    values: Any = "market",
    rival_values: Any = "market",
    ctrs: Any = "market",
    rivals: Any = "truthful",
    max_gain: float | str | None = None,
    bid_step: float | None = None,
    clones: int = 1,
    risk_aversion: float = 0.0,
    auctions: int | None = None,
    memory: bool = False,
) -> AuditReport | list[AuditReport]:
    """Does lying pay for this advertiser?

    Args:
        mechanism: a mechanism from `make_mechanism`, a rule or its name to run under M_δ, or a domain.
        market: a `Market`, a preset's name, a path or a dict. Leave it out for a domain.
        advertiser: its number, by default 0; a list of numbers for a coalition that shares its winnings; or None for a
            list with everyone's own report.
        seed: the same seed gives the same report. Default: 0.
        confidence: the chance that every interval in the result holds, all together. Default: 0.95.
        tolerance: a gain, in money, that need not be ruled out. By default 0.1% of the truthful click value, and at
            least 0.001% of the whole market's.
        max_episodes: bounds search and verification together, for each advertiser. By default each step has a budget
            that follows from the mechanism's cost.
        exact: False samples even where `expected` could compute. Default: True.
        values: the prior of own values, which the advertiser knows: "market", "uniform", "around", a table, a CSV
            file, SciPy distributions or a function. Default: "market".
        rival_values: the prior of the rivals' values, which it does not know, in the same forms. Default: "market".
        ctrs: the prior of click rates, which the advertiser does not know, in the same forms. Default: "market".
        rivals: how the others bid: one bidder for all, a dict by advertiser, an equilibrium's strategies, or fixed
            bids. Default: "truthful".
        max_gain: money, or a share of the click value such as "0.5%". Sampling goes on until the interval is on
            one side of it; `within_max_gain` in the report says which. Default: no gate.
        bid_step: keeps bids to its multiples, as platforms do with cents, and first rounds all values to those. If the
            gain is computed and the grid has at most two million points, all are tried. Default: any bid may be made.
        clones: how many accounts list each own ad, by default 1. The gain is over bidding the truth from one.
        risk_aversion: a in the utility (1 − exp(−a·money)) / a. Gains are then in that unit. Default: 0.
        auctions: audits a campaign of that many auctions. Money is then per campaign, and `best_bids` is an
            (auctions, own ads) schedule. Default: one auction, or 20 with `memory`.
        memory: whether the mechanism keeps its counts between a campaign's auctions. Default: False.
    """
    options = AuditOptions(
        confidence=confidence,
        tolerance=tolerance,
        max_episodes=max_episodes,
        exact=exact,
        max_gain=max_gain,
        clones=clones,
        bid_step=bid_step,
    )
    world = {
        "values": values,
        "rival_values": rival_values,
        "ctrs": ctrs,
        "rivals": rivals,
        "risk_aversion": risk_aversion,
        "auctions": auctions,
        "memory": memory,
    }
    domain = as_domain(mechanism, market)
    scenarios = scenarios_for(range(domain.spec.n_agents) if advertiser is None else [advertiser], domain, world)
    check_audit(scenarios[0], options)

    call = _call({"advertiser": advertiser, "seed": seed}, vars(options) | world)
    entropy = entropy_of(seed)
    risk = risk_of(confidence) / len(scenarios)
    reports = []
    for scenario in scenarios:
        report = run_audit(scenario, options, risk, own_generator(entropy, scenario))
        make_page = partial(_page, scenario, call)
        elsewhere = report.elsewhere and report.elsewhere.with_page(make_page)
        reports.append(replace(report, elsewhere=elsewhere).with_page(make_page))
    return reports if advertiser is None else reports[0]


@wraps(counterexample.find_counterexample)
def find_counterexample(mechanism: Any, **keywords: Any) -> counterexample.Counterexample:
    found = counterexample.find_counterexample(mechanism, **keywords)
    if found.audit is None or found.market is None:
        return found
    return replace(found, audit=found.audit.with_page(partial(_hunted_page, mechanism, found.market)))


def _hunted_page(mechanism: Any, market: Market, report: AuditReport) -> str:
    (liar,) = report.members
    scenario = Scenario.plain(on_any_market(mechanism)(market), liar)
    return _page(scenario, f"mme.audit(mechanism, found.market, advertiser={liar})", report)


def _call(always: Mapping[str, Any], unless_default: Mapping[str, Any]) -> str:
    """How to repeat the audit. A table or an object stands there as the name of its keyword."""
    shown = {name: repr(one) for name, one in always.items()}
    for name, one in unless_default.items():
        if not isinstance(one, str | int | float | None):
            shown[name] = name
        elif one != (audit.__kwdefaults__ or {})[name]:
            shown[name] = repr(one)
    return f"mme.audit(mechanism, market, {', '.join(f'{name}={text}' for name, text in shown.items())})"


def _page(scenario: Scenario, call: str, report: AuditReport) -> str:
    from .reporting.audit_page import page_of  # Matplotlib is slow to load, and most audits write no page.

    return page_of(report, scenario, call)
