"""Saved policies: Stable-Baselines3's own zip, with one more member that says how the policy was made.

That member also holds the observation normaliser, if there is one. A no-regret bidder's zip has only that member.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import InputError, require
from .._base.files import PathLike, check_format, stamp, to_json
from .bidders import NoRegret
from .models import Normaliser, normaliser_of

_ABOUT = "mab_mech_env.json"
_CONTRIB_FAMILIES = {"recurrent": "RecurrentPPO", "tqc": "TQC", "crossq": "CrossQ", "ars": "ARS"}
_DISCRETE_FAMILIES = {"dqn": "DQN", "qrdqn": "QRDQN", "maskable": "MaskablePPO"}


class SavedModel(NamedTuple):
    model: Any
    normaliser: Normaliser | None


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


def load_policy(path: PathLike) -> SavedModel | NoRegret:
    """What a zip holds, whoever saved it. Loading an SB3 model runs code that its author put in it."""
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read(_ABOUT)) if _ABOUT in archive.namelist() else stamp()
            check_format(about, path)
            if (damaged := archive.testzip()) is not None:
                raise InputError(f"{path} is damaged: its member {damaged!r} fails its checksum")
            if learned := about.get("no_regret"):
                bidder = NoRegret(len(learned["totals"]))
                bidder.restore(learned)
                return bidder
            stored = about.get("normaliser")
            normaliser = stored and Normaliser(np.array(stored["mean"]), np.array(stored["deviation"]), stored["clip"])
            data = json.loads(archive.read("data"))
            family = data["policy_class"]["__module__"]
            archive.getinfo("policy.pth")
    except OSError as error:
        raise InputError(f"cannot read the policy {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, TypeError, json.JSONDecodeError):
        raise InputError(f"{path} is not a saved Stable-Baselines3 model") from None
    # The schedules matter only to training, and were pickled for the Python that saved them.
    unused = {"lr_schedule": lambda _: 0.0, "learning_rate": 0.0, "clip_range": 0.2, "buffer_size": 1, "delta_std": 0.0}
    unused["seed"] = None  # SB3 would reseed the global generators with it.
    return SavedModel(_algorithm(family, data, path).load(Path(path), device="cpu", custom_objects=unused), normaliser)


def _algorithm(family: str, data: Mapping[str, Any], path: PathLike) -> Any:
    """`family` is the module of the policy's class. Where that is the user's own, the settings tell."""
    parts = set(family.split("."))
    for part in parts & _DISCRETE_FAMILIES.keys():
        raise InputError(f"{path} is a {_DISCRETE_FAMILIES[part]} model, whose actions are discrete; bids are not")
    contributed = [name for part, name in _CONTRIB_FAMILIES.items() if {"sb3_contrib", part} <= parts]
    if contributed or "cg_max_steps" in data:
        return getattr(require("sb3_contrib", "examples"), contributed[0] if contributed else "TRPO")
    if "sb3_contrib" in parts:
        raise InputError(f"{path} holds a policy from {family}, which is not known here; load it and pass the model")
    baselines = require("stable_baselines3", "train")
    if "replay_buffer_class" in data:
        return baselines.SAC if "target_entropy" in data else baselines.TD3
    return baselines.PPO if "clip_range" in data else baselines.A2C
