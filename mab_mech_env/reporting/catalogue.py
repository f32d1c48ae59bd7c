"""What the package ships: rules, payments, presets and domains."""

import inspect
from typing import Any

from .._base.plugins import option_names
from ..ads.mechanism import PAYMENTS
from ..ads.presets import PRESETS
from ..ads.rules.base import Rule
from ..ads.rules.registry import RULES, make_rule
from ..domains.registry import DOMAINS
from .tables import Table


def catalogue() -> dict[str, list[dict[str, Any]]]:
    """Plain records. An option's default is None where it follows from the market."""
    return {
        "rules": [_rule(name) for name in RULES],
        "payments": [
            {"name": name, "uses_delta": "delta" in option_names(payment), "summary": _summary(payment)}
            for name, payment in PAYMENTS.items()
        ],
        "presets": [
            {"name": name, "ads": market.n_ads, "advertisers": market.n_advertisers}
            | {"slots": len(market.positions), "horizon": market.horizon, "max_bid": market.max_bid, "summary": summary}
            for name, (summary, market) in PRESETS.items()
        ],
        "domains": [
            {"name": name, "options": option_names(domain), "summary": _summary(domain)}
            for name, domain in DOMAINS.items()
        ],
    }


def catalogue_tables(records: dict[str, list[dict[str, Any]]]) -> list[Table]:
    rules = records["rules"]
    payments = records["payments"]
    presets = records["presets"]
    sizes = ("name", "ads", "advertisers", "slots", "horizon", "summary")
    return [
        Table(["rule", "what it does"], [[rule["name"], rule["summary"]] for rule in rules]),
        Table(
            ["rule", "cyclically monotone, as stated: on one slot", "on several"],
            [[rule["name"], rule["guarantee"], rule["guarantee_on_several_slots"]] for rule in rules],
        ),
        Table(
            ["rule", "options and defaults (auto: set from the market)"],
            [[rule["name"], _written(rule["options"])] for rule in rules],
        ),
        Table(
            ["payment", "--delta", "what is paid"],
            [[payment["name"], "used" if payment["uses_delta"] else None, payment["summary"]] for payment in payments],
        ),
        Table(["preset", *sizes[1:-1], "what it is"], [[preset[key] for key in sizes] for preset in presets]),
        Table(["domain", "what it is"], [[domain["name"], domain["summary"]] for domain in records["domains"]]),
        Table(["domain", "options"], [[one["name"], ", ".join(one["options"])] for one in records["domains"]]),
    ]


def _rule(name: str) -> dict[str, Any]:
    rule = make_rule(name)
    # The built rule knows its defaults better than its signature, where None may stand for a class attribute.
    defaults = {option: getattr(rule, option) for option in option_names(type(rule))}
    options = {option: str(value) if isinstance(value, Rule) else value for option, value in defaults.items()}
    on_several = rule.guarantee_on_several_slots or rule.guarantee
    guarantees = {"guarantee": rule.guarantee, "guarantee_on_several_slots": on_several}
    return {"name": name, **guarantees, "options": options, "summary": _summary(type(rule))}


def _summary(kind: object) -> str:
    return " ".join((inspect.getdoc(kind) or "").partition("\n\n")[0].split())


def _written(options: dict[str, Any]) -> str:
    def shown(value: object) -> str:
        if value is None:
            return "auto"
        return f"{value:g}" if isinstance(value, float) else str(value)

    return ",".join(f"{option}={shown(value)}" for option, value in options.items())
