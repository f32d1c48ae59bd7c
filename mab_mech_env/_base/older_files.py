"""What the files of older versions lack, filled in. Nothing else in the package knows of those versions.

All of them are format 1: later versions have only added keys. `load_result` returns a file as it was written, and
whatever goes on to read one passes it through here.
"""

import re
from collections.abc import Mapping
from typing import Any

# These versions kept no record of the files that a command wrote, so those are known by their names.
_VERSIONS_WITHOUT_RECORD = ("1.0.0", "1.1.0")
_NAMES_WITHOUT_RECORD = {
    "audit": r"audit\.(json|html)",
    "benchmark": r"benchmark\.(json|html|csv)|(frontier|revenue|delta-tradeoff)\.(png|svg|pdf|csv)|gamed-\d+\.toml",
    "hunt": r"hunt\.json|counterexample(-\d+)?\.toml",
    "probe": r"probe\.(json|png|svg|pdf|csv)",
    "reproduce": r"reproduce\.json|welfare-by-(delta|horizon|skew)\.(png|svg|pdf|csv)",
    "simulate": r"simulate\.(json|png|svg|pdf|csv)",
}


def wrote_without_record(result: Mapping[str, Any], command: str, name: str) -> bool:
    """Whether the run that left `result` wrote the file `name` beside it. A probe's result names its policies."""
    if result.get("command") != command or result.get("version") not in _VERSIONS_WITHOUT_RECORD:
        return False
    policies = [row.get("policy") for row in result.get("results", ())]
    return name in policies or bool(re.fullmatch(_NAMES_WITHOUT_RECORD[command], name))


def current_policy_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Until 2.0.0, every action was a bid and a campaign could overspend by default. Neither was written."""
    if not settings:
        return {}
    return {"action": "bid", "levels": None} | ({"overspend": True} if "auctions" in settings else {}) | dict(settings)


def current_report(record: Mapping[str, Any]) -> dict[str, Any]:
    """An audit's or a probe's. One of 1.0.0 has no `auctions`, like any audit of a single auction."""
    return {"auctions": None, **record}


def current_benchmark_row(row: Mapping[str, Any]) -> dict[str, Any]:
    """1.0.0 did not say how much a lie gains at other values, and before 2.0.0 no row had an equilibrium."""
    return {"kind": "rule", "known_share": None, "welfare": None, "converged": None, **row}


def current_benchmark(document: Mapping[str, Any]) -> dict[str, Any]:
    """1.0.0 had no hunts or positions, and before 2.0.0 every row and hunt was a rule's."""
    hunts = [{"kind": "rule", **hunt} for hunt in document.get("hunts", ())]
    markets = {name: {"positions": [1.0], **market} for name, market in document["markets"].items()}
    rows = list(map(current_benchmark_row, document["results"]))
    return {**document, "markets": markets, "results": rows, "hunts": hunts}
