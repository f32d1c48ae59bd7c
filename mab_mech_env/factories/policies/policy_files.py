"""Saved policies: Stable-Baselines3's own zip, with one more member that says how the policy was made.

That member also holds the observation normaliser, if there is one. A no-regret bidder's zip has only that member.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.files import PathLike, check_format, stamp, to_json
from ...core.bidders import NoRegret
from .models import Normaliser, normaliser_of
from .sb3_files import NeedsCodeError, read_network

_ABOUT = "mab_mech_env.json"


class SavedPolicy(NamedTuple):
    """`settings` are the environment's keywords in training. Only a probe's file has them, or a normaliser."""

    policy: Any  # An SB3 policy, or a no-regret bidder.
    normaliser: Normaliser | None
    settings: Mapping[str, Any]


def zipped_policy(policy: Any, settings: Mapping[str, Any]) -> bytes:
    buffer, about = io.BytesIO(), stamp() | {"settings": settings}
    if isinstance(policy, NoRegret):
        about["no_regret"] = policy.to_dict()
    else:
        policy.save(buffer)
        if normaliser := normaliser_of(policy):
            about["normaliser"] = normaliser._asdict()
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(_ABOUT, to_json(about))
    return buffer.getvalue()


def load_policy(path: PathLike) -> SavedPolicy:
    """What a zip holds, whoever saved it. None of its code is run."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path)
    except InputError:
        raise
    except NeedsCodeError as error:
        raise InputError(
            f"{path} cannot be loaded without running code that it names: {error}. If you trust the file, load it "
            "yourself, as in PPO.load(path), and pass the model. For a command, do so in a file, and give file.py:model"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read the policy {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a saved Stable-Baselines3 model, or is damaged") from error


def _read(archive: zipfile.ZipFile, path: PathLike) -> SavedPolicy:
    about = json.loads(archive.read(_ABOUT)) if _ABOUT in archive.namelist() else stamp()
    check_format(about, path)
    if (damaged := archive.testzip()) is not None:
        raise InputError(f"{path} is damaged: its member {damaged!r} fails its checksum")
    settings = dict(about.get("settings", {}))
    if learned := about.get("no_regret"):
        bidder = NoRegret(len(learned["totals"]))
        bidder.restore(learned)
        return SavedPolicy(bidder, None, settings)
    stored = about.get("normaliser")
    normaliser = stored and Normaliser(np.array(stored["mean"]), np.array(stored["deviation"]), stored["clip"])
    return SavedPolicy(read_network(archive, has_normaliser=bool(normaliser)), normaliser, settings)
