"""The audit's entry points."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from .._base.streams import Seed, generator
from ..core.advice import advise
from ..core.coalition import checked_members
from ..core.domain import Domain
from ..factories.markets import MarketLike
from ..factories.subjects import Subject, as_domain
from .campaigns import make_audit
from .context import Context, attach
from .options import AuditOptions
from .procedure import Audit
from .reports import AuditReport
from .verifier import risk_of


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
    values: str = "market",
    rival_values: str = "market",
    max_gain: float | str | None = None,
    clones: int = 1,
    risk_aversion: float = 0.0,
    auctions: int | None = None,
    memory: bool = False,
) -> AuditReport | list[AuditReport]:
    """Does lying pay for this advertiser, against truthful rivals?

    Args:
        mechanism, market: a mechanism, or a rule's name for that rule under M_δ, and its market; or a domain alone.
        advertiser: its number; a list of numbers for a coalition that shares its winnings; or None for a list with
            everyone's own report.
        confidence: the chance that every interval in the result holds, all together.
        tolerance: the gain, in money, that counts as none. By default 0.1% of the truthful click value, and at
            least 0.001% of the whole market's.
        max_episodes: bounds search and verification together, for each advertiser.
        exact: False samples even where `expected` could compute.
        values, rival_values: "market", or "uniform" to draw them from [0, max_bid].
        max_gain: money, or a share of the click value such as "0.5%". Sampling goes on until the interval is on
            one side of it; `within_max_gain` in the report says which.
        clones: how many accounts list each own ad. The gain is over bidding the truth from one.
        risk_aversion: a in the utility (1 − exp(−a·money)) / a. Gains are then in that unit.
        auctions, memory: audit a campaign of that many auctions, 20 unless given, in which the mechanism may keep its
            counts. Money is then per campaign, and `best_bids` is an (auctions, own ads) schedule.
    """
    options = AuditOptions(
        confidence=confidence,
        tolerance=tolerance,
        max_episodes=max_episodes,
        exact=exact,
        values=values,
        rival_values=rival_values,
        max_gain=max_gain,
        clones=clones,
        risk_aversion=risk_aversion,
        auctions=auctions,
        memory=memory,
    )
    domain = as_domain(mechanism, market)
    chosen = [
        checked_members(domain.spec, one)
        for one in (range(domain.spec.n_agents) if advertiser is None else [advertiser])
    ]
    entropy, risk = _entropy(seed), risk_of(confidence) / len(chosen)
    advise(domain.spec)
    reports = [_made(domain, members, options, risk, entropy).run() for members in chosen]
    changed = {name: one for name, one in vars(options).items() if one != getattr(AuditOptions, name)}
    keywords = {"advertiser": advertiser, "seed": seed, **changed}
    call = f"mme.audit(mechanism, market, {', '.join(f'{name}={one!r}' for name, one in keywords.items())})"
    attach(Context(domain, options, call), *reports, *(report.elsewhere for report in reports))
    return reports if advertiser is None else reports[0]


def seeded_audit(domain: Domain, members: list[int], options: AuditOptions, risk: float, seed: int) -> Audit:
    """One of those that `audit` runs, with its share of the risk. It does not depend on the others."""
    return _made(domain, members, options, risk, _entropy(seed))


def _entropy(seed: Seed) -> int:
    return int(generator(seed).integers(2**63))


def _made(domain: Domain, members: list[int], options: AuditOptions, risk: float, entropy: int) -> Audit:
    return make_audit(domain, members, options, risk, np.random.default_rng([entropy, *members]))
