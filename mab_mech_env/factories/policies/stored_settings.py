"""The settings that a probe's policy file holds, as the environment's keywords for judging it."""

from collections.abc import Mapping
from typing import Any

from ..._base.errors import InputError
from ..._base.older_files import current_policy_settings
from ..._base.plugins import names_code, parse_spec
from ...core.bidders import Bidder
from ...core.m_delta import DEFAULT_DELTA
from ..keywords import DEFAULTS
from ..priors import is_named_prior
from ..subjects import built_in_domain, changed_keywords, is_built_in
from .making import BIDDERS

# These shaped the training, and change no verdict. A rule's options are stored in its name.
_FOR_TRAINING = ("action", "levels", "reward", "reward_scale", "symmetric", "render_mode", "rule_kwargs")


def with_stored_settings(bidder: Bidder, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords, and what the bidder's file holds for those that are not given.

    A file is data, so whatever it names of a user's own is never loaded, and must be given again.
    """
    settings = current_policy_settings(bidder.settings)
    stored = {name: one for name, one in settings.items() if name in DEFAULTS and name not in _FOR_TRAINING}
    if stored.get("delta") == DEFAULT_DELTA:
        del stored["delta"]  # It is also stored for a payment that takes none.
    merged = changed_keywords(stored, keywords)
    inherited = {name: merged[name] for name in merged if name not in keywords}
    if "domain" in inherited:
        merged["domain"] = built_in_domain(stored["domain"]) or _refuse("domain", stored["domain"].get("name"))
    for name in ("rule", "payment"):
        if name in inherited and not is_built_in(name, stored[name]):
            _refuse(name, stored[name])
    for name in inherited.keys() & {"values", "rival_values", "ctrs"}:
        if isinstance(stored[name], str) and not is_named_prior(stored[name]):
            _refuse(name, stored[name])
    if not _are_ready(inherited.get("rivals")):
        _refuse("rivals", stored["rivals"])
    return merged


def _are_ready(rivals: Any) -> bool:
    """Whether they are numbers, as a recorded strategy is too, or ready bidders by name."""
    if isinstance(rivals, Mapping):
        return all(map(_are_ready, rivals.values()))
    return not isinstance(rivals, str) or (parse_spec(rivals)[0] in BIDDERS and not names_code(rivals))


def _refuse(name: str, stored: object) -> Any:
    raise InputError(
        f"this policy was trained with the {name} {stored!r}, which its file cannot bring back. "
        f"Say what to judge it under, with {name}= or --{name.replace('_', '-')}"
    )
