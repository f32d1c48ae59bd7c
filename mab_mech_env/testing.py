"""A truthfulness check for your own test suite."""

from typing import Any

from .auditing.auditor import audit
from .auditing.reports import AuditReport
from .markets.loading import MarketLike, load_market
from .mechanisms.mechanism import Mechanism, make_mechanism
from .rules.base import Rule

__all__ = ["assert_truthful"]


def assert_truthful(
    mechanism: Mechanism | Rule | str,
    market: MarketLike = "demo",
    *,
    advertiser: int | None = None,
    max_gain: float | str | None = None,
    **audit_keywords: Any,
) -> list[AuditReport]:
    """Audit every advertiser, or the one named, and fail unless every verdict is `no-gain-found`.

    Args:
        mechanism: a mechanism, or a rule to run under M_δ.
        max_gain: money, or a share of the click value such as "0.5%". With it, fail instead unless every
            `gain_high` is at most that.
        audit_keywords: those of `audit`.

    Returns:
        The reports.
    """
    __tracebackhide__ = True
    from .reporting.verdicts import lie_sentence, sentences

    mechanism = mechanism if isinstance(mechanism, Mechanism) else make_mechanism(mechanism)
    market = load_market(market)
    found = audit(mechanism, market, advertiser=advertiser, max_gain=max_gain, **audit_keywords)
    reports = found if isinstance(found, list) else [found]
    failed = [
        one for one in reports if not (one.verdict == "no-gain-found" if max_gain is None else one.within_max_gain)
    ]
    if failed:
        headline = (
            "is not shown to be truthful" if max_gain is None else f"is not shown to keep gains within {max_gain}"
        )
        seats = ", ".join(f"advertiser {one.advertiser} is {one.verdict}" for one in failed)
        lies = [lie_sentence(one, market) for one in failed if one.verdict == "manipulable"]
        raise AssertionError("\n".join([f"{mechanism!r} {headline}: {seats}", *sentences(failed), *lies]))
    return reports
