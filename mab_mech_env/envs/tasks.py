"""The environments' ids. Each is a class of environment, and keywords that a user's own replace."""

from typing import Any, NamedTuple


class Task(NamedTuple):
    is_campaign: bool
    keywords: dict[str, Any]


_MARKETPLACE = {
    "market": "marketplace",
    "rule": "thompson,prior=0.01,strength=200,updates=4",
    "payment": "gsp",
    "memory": True,
    "auctions": 48,
    "traffic": "daily",
    "drift": 0.15,
    "values": "market",
    "budget": "share,low=0.05,high=0.2",
    "rival_budgets": "share,low=0.1,high=0.8",
    "rivals": "pacing",
    "action": "shared",
    "observe": ["values", "cpc", "pace"],
    "reward_scale": "auto",
}

TASKS = {
    "mab_mech_env/Bidder-v0": Task(is_campaign=False, keywords={}),
    "mab_mech_env/Campaign-v0": Task(is_campaign=True, keywords={}),
    "mab_mech_env/Marketplace-v0": Task(is_campaign=True, keywords=_MARKETPLACE),
}
