"""Names for runs that are shown together. Each says only what sets its run apart."""

from collections.abc import Sequence
from typing import Any

from .._base.plugins import option_names
from ..ads.mechanism import PAYMENTS
from ..auditing.reports import Judgement

_BARE = ("rule", "payment", "advertiser_name", "algo")  # Their values speak for themselves.
_NOT_CHOSEN = ("rule", "payment", "delta", "advertiser", "reward_scale", "symmetric", "render_mode", "rule_kwargs")


def run_names(reports: Sequence[Judgement], *, without: Sequence[str] = ()) -> list[str]:
    """Runs that differ in nothing else, or only in what is left out, share a name: by default their rule's."""
    facts = [_facts(report) for report in reports]
    differing = [
        name
        for name in dict.fromkeys(name for one in facts for name in one)
        if name not in without and len({repr(one.get(name)) for one in facts if name != "delta" or one[name]}) > 1
    ]
    if set(differing) - {"seed", "steps"}:  # The default number of steps follows from the rest.
        differing = [name for name in differing if name != "steps"]
    if not set(differing) - {"seed", "advertiser_name"}:
        differing.insert(0, "rule")
    return [", ".join(filter(None, (_written(name, one, facts) for name in differing))) for one in facts]


def delta_used(report: Judgement) -> float | None:
    """None where the payment is known to ignore it."""
    payment = report.payment.partition(",")[0]
    is_ignored = payment == "own" or (payment in PAYMENTS and "delta" not in option_names(PAYMENTS[payment]))
    return None if is_ignored else report.delta


def _facts(report: Judgement) -> dict[str, Any]:
    facts = {name: getattr(report, name, None) for name in (*_BARE, "delta", "auctions", "memory")}
    facts["delta"] = delta_used(report)
    facts |= {name: one for name, one in getattr(report, "settings", {}).items() if name not in _NOT_CHOSEN}
    return facts | {name: getattr(report, name, None) for name in ("steps", "seed")}


def _written(name: str, facts: dict[str, Any], everyones: list[dict[str, Any]]) -> str:
    fact = facts.get(name)
    if fact is None:
        return "" if name in (*_BARE, "delta") else f"no {name}"
    if isinstance(fact, dict):  # A whole market is too long to write, so it gets a number.
        return f"{name} {1 + list(dict.fromkeys(repr(one.get(name)) for one in everyones)).index(repr(fact))}"
    if isinstance(fact, bool):
        return name if fact else f"no {name}"
    if isinstance(fact, float):
        return f"{name} {fact:g}"
    return str(fact) if name in _BARE else f"{name} {fact}"
