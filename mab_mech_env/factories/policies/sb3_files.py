"""The network in a Stable-Baselines3 zip, read without running any of the file's code.

SB3 stores classes, spaces and arrays as pickles, and its own loader would call whatever they name. Here a pickle is
read into inert records. Only the known classes below are then built, from those records and the weights.
"""

import base64
import importlib
import io
import json
import pickle
import zipfile
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space

from ..._base.arrays import Array
from ..._base.errors import InputError, require
from ...core.actions import STATED_ADS, STATED_KIND
from .models import check_nothing_is_lost

# The modules whose networks and layers a file may name, each with the extra that installs it.
_KNOWN_MODULES = {
    "mab_mech_env.learning.shared_policy": "train",
    "stable_baselines3.common.policies": "train",
    "stable_baselines3.common.torch_layers": "train",
    "stable_baselines3.dqn.policies": "train",
    "stable_baselines3.sac.policies": "train",
    "stable_baselines3.td3.policies": "train",
    "torch.nn.modules.activation": "train",
    "torch.nn.modules.linear": "train",
    "sb3_contrib.ars.policies": "examples",
    "sb3_contrib.common.recurrent.policies": "examples",
    "sb3_contrib.crossq.policies": "examples",
    "sb3_contrib.qrdqn.policies": "examples",
    "sb3_contrib.tqc.policies": "examples",
}
_FOR_TRAINING = ("optimizer_class", "optimizer_kwargs")


class NeedsCodeError(Exception):
    """The file holds something that only its own code could build. The text names it."""


class _Record:
    """Stands for whatever a pickle names. Calling it only notes the arguments."""

    origin: ClassVar[tuple[str, str]]  # The module and the name.
    arguments: tuple[Any, ...]
    state: Any = None

    def __new__(cls, *arguments: Any) -> Self:
        record = super().__new__(cls)
        record.arguments = arguments
        return record

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[_Record]:
        return type("Record", (_Record,), {"origin": (module, name)})


class _Data(NamedTuple):
    """The zip's member `data`: the model's attributes."""

    attributes: dict[str, Any]

    def read(self, name: str) -> Any:
        value = self.attributes.get(name)
        if not (isinstance(value, dict) and ":serialized:" in value):
            return value
        try:
            return _InertUnpickler(io.BytesIO(base64.b64decode(value[":serialized:"]))).load()
        except Exception:  # A pickle that counts on its calls being made can fail in any way.
            raise NeedsCodeError(f"its {name}") from None


def read_network(archive: zipfile.ZipFile, *, has_normaliser: bool) -> Any:
    """The SB3 policy, which has the model's `predict`."""
    require("stable_baselines3", "train")
    import torch

    data = _Data(json.loads(archive.read("data")))
    observation_space, action_space = _box(_record(data, "observation"), "observation"), _action_space(data)
    if not has_normaliser and data.read("_last_original_obs") is not None:
        seen = _rebuilt(data.read("_last_obs"), "last observation")
        check_nothing_is_lost(seen, observation_space, is_off_policy="replay_buffer_class" in data.attributes)
    network_class = _rebuilt(data.read("policy_class"), "policy_class")
    given = data.read("policy_kwargs") or {}
    if not isinstance(given, dict):
        raise NeedsCodeError("its policy_kwargs")
    keywords = {name: _rebuilt(value, name) for name, value in given.items() if name not in _FOR_TRAINING}
    if data.read("use_sde"):
        keywords["use_sde"] = True
    if not network_class.__module__.startswith("sb3_contrib.ars"):  # ARS has no optimiser.
        keywords["lr_schedule"] = lambda remaining: 0.0
    with torch.random.fork_rng(devices=[]):  # A new network draws its first weights from the global generator.
        network = network_class(observation_space, action_space, **keywords)
    try:
        weights = torch.load(io.BytesIO(archive.read("policy.pth")), map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise NeedsCodeError("its weights") from None
    network.load_state_dict(weights)
    return network


def _record(data: _Data, kind: str) -> _Record:
    space = data.read(f"{kind}_space")
    if not (isinstance(space, _Record) and space.origin[0].startswith(("gymnasium.spaces.", "gym.spaces."))):
        raise NeedsCodeError(f"its {kind} space")
    return space


def _action_space(data: _Data) -> Space[Any]:
    record = _record(data, "action")
    space: Space[Any]
    if record.origin[1] == "Discrete":
        space = Discrete(_rebuilt(record.state["n"], "action space"))
    elif record.origin[1] == "MultiDiscrete":
        space = MultiDiscrete(_rebuilt(record.state["nvec"], "action space"))
    else:
        space = _box(record, "action")
    vars(space).update({name: record.state.get(name) for name in (STATED_KIND, STATED_ADS)})
    return space


def _box(space: _Record, kind: str) -> Box:
    if space.origin[1] != "Box":
        raise InputError(f"a policy's {kind} space must be a flat Box, as the environment's is, got {space.origin[1]}")
    low, high = (_rebuilt(space.state[end], f"{kind} space") for end in ("low", "high"))
    return Box(low, high, dtype=low.dtype)


def _rebuilt(value: Any, role: str) -> Any:
    """Plain data as it is, with arrays and known classes in place of their records."""
    if isinstance(value, dict):
        return {key: _rebuilt(one, role) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_rebuilt(one, role) for one in value]
    if isinstance(value, _Record):
        return _array(value, role)
    return _known_class(value, role) if isinstance(value, type) else value


def _array(record: _Record, role: str) -> Array:
    """From the three ways in which NumPy pickles numbers."""
    order: Any = "C"
    if record.origin[1] == "_frombuffer":
        content, dtype, shape, order = record.arguments[:4]
    elif record.origin[1] == "_reconstruct":
        _, shape, dtype, is_fortran, content = record.state
        order = "F" if is_fortran else "C"
    elif record.origin[1] == "scalar":
        (dtype, content), shape = record.arguments, ()
    else:
        raise NeedsCodeError(f"its {role}")
    return np.frombuffer(content, dtype.arguments[0]).reshape(shape, order=order).copy()[()]


def _known_class(record: type[_Record], role: str) -> type:
    import torch

    module, name = record.origin
    if module in _KNOWN_MODULES:
        require(module.partition(".")[0], _KNOWN_MODULES[module])
        found = vars(importlib.import_module(module)).get(name)
        if isinstance(found, type) and issubclass(found, torch.nn.Module):
            return found
    raise NeedsCodeError(f"its {role}, {module}.{name}")
