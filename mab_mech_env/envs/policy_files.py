"""Saved policies: Stable-Baselines3's own zip, with one more member that says how the policy was made."""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._base.errors import InputError, require
from .._base.files import PathLike, check_format, stamp, to_json, write_atomic

_ABOUT = "mab_mech_env.json"


def save_policy(model: Any, path: PathLike, settings: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    model.save(buffer)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.writestr(_ABOUT, to_json(stamp() | {"settings": settings}))
    write_atomic(path, buffer.getvalue())


def load_policy(path: PathLike) -> Any:
    """The SB3 model in a zip, whoever saved it. Loading runs code that its author put in it."""
    try:
        with zipfile.ZipFile(path) as archive:
            if _ABOUT in archive.namelist():
                check_format(json.loads(archive.read(_ABOUT)), path)
            if (damaged := archive.testzip()) is not None:
                raise InputError(f"{path} is damaged: its member {damaged!r} fails its checksum")
            data = json.loads(archive.read("data"))
            family = data["policy_class"]["__module__"]
            archive.getinfo("policy.pth")
    except OSError as error:
        raise InputError(f"cannot read the policy {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, TypeError, json.JSONDecodeError):
        raise InputError(f"{path} is not a saved Stable-Baselines3 model") from None
    # The schedules matter only to training, and were pickled for the Python that saved them.
    unused = {"lr_schedule": lambda _: 0.0, "learning_rate": 0.0, "clip_range": 0.2, "buffer_size": 1}
    unused["seed"] = None  # SB3 would reseed the global generators with it.
    return _algorithm(family, data).load(Path(path), device="cpu", custom_objects=unused)


def _algorithm(family: str, data: Mapping[str, Any]) -> Any:
    if family.startswith("sb3_contrib"):
        contrib = require("sb3_contrib", "examples")
        return contrib.RecurrentPPO if "recurrent" in family else contrib.TQC
    baselines = require("stable_baselines3", "train")
    if "replay_buffer_class" in data:
        return baselines.SAC if "target_entropy" in data else baselines.TD3
    return baselines.PPO if "clip_range" in data else baselines.A2C
