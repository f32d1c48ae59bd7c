"""A truthfulness check for your own test suite."""

from collections.abc import Sequence
from typing import Any

from .auditing.reports import AuditReport
from .audits import audit
from .factories.markets import MarketLike
from .factories.subjects import Subject, as_domain, is_domain, with_payment

__all__ = ["assert_truthful"]


def assert_truthful(
    mechanism: Subject,
    market: MarketLike | None = None,
    *,
    advertiser: int | Sequence[int] | None = None,
    max_gain: float | str | None = None,
    **audit_keywords: Any,
) -> list[AuditReport]:
    """Audit every advertiser, or the one named, and fail unless each is cleared.

    To be cleared, the verdict must be `no-gain-found`, and no lie may have been verified at other own values.

    Args:
        mechanism: a mechanism, a rule to run under M_δ, or a domain.
        market: the market of a mechanism or a rule. Default: "demo".
        advertiser: a number, or a list of numbers for a coalition. Default: each advertiser in turn.
        max_gain: money, or a share of the click value such as "0.5%". With it, only the given values are judged, and
            every `gain_high` must be at most that. Default: no lie may pay.
        audit_keywords: those of `audit`.

    Returns:
        The reports.
    """
    __tracebackhide__ = True
    from .reporting.verdicts import elsewhere_sentence, lie_sentence, lies_elsewhere, sentences, why_not_truthful

    try:
        subject = with_payment(mechanism, "implicit")
        domain = as_domain(subject, "demo" if market is None and not is_domain(subject) else market)
        found = audit(domain, advertiser=advertiser, max_gain=max_gain, **audit_keywords)
    except SystemExit as error:  # It would end a script with the status of a check that has passed.
        raise RuntimeError("the mechanism called sys.exit(), so it was not audited") from error
    reports = found if isinstance(found, list) else [found]
    if max_gain is None:
        failed, claim = [one for one in reports if why_not_truthful(one)], "be truthful"
    else:
        failed, claim = [one for one in reports if not one.within_max_gain], f"keep gains within {max_gain}"
    if failed:
        words = domain.spec.words
        causes = ", ".join(
            f"{words.agent} {one.advertiser} is {why_not_truthful(one) or one.verdict}" for one in failed
        )
        lies = [lie_sentence(one, domain) for one in failed if one.verdict == "manipulable"]
        lies += [elsewhere_sentence(other, domain) for other in lies_elsewhere(failed)]
        headline = f"{subject!r} is not shown to {claim}: {causes}"
        raise AssertionError("\n".join([headline, *sentences(failed, words), *lies]))
    return reports
