"""How a trained network sees and acts: the scale of its spaces, and its observation normaliser."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ..._base.arrays import Floats
from ..._base.errors import InputError
from ...core.actions import Actions

_ATTACH = "load it with them, as in PPO.load(path, env=VecNormalize.load(statistics, env)), and pass the model"


class Normaliser(NamedTuple):
    """The statistics of SB3's `VecNormalize`, frozen."""

    mean: Floats
    deviation: Floats
    clip: float

    def __call__(self, observations: Floats) -> Floats:
        return np.asarray(np.clip((observations - self.mean) / self.deviation, -self.clip, self.clip), np.float32)


def normaliser_of(model: Any) -> Normaliser | None:
    """The normaliser of the environment that an SB3 model is attached to, as it stands now."""
    wrapper = _wrapper_of(model)
    if wrapper is None or not wrapper.norm_obs:
        return None
    return Normaliser(wrapper.obs_rms.mean.copy(), np.sqrt(wrapper.obs_rms.var + wrapper.epsilon), wrapper.clip_obs)


def check_model_is_whole(model: Any) -> None:
    """A model that SB3 has loaded may have lost its normaliser."""
    if _wrapper_of(model) is None and getattr(model, "_last_original_obs", None) is not None:
        seen = getattr(model, "_last_obs", None)
        check_nothing_is_lost(seen, model.observation_space, is_off_policy=hasattr(model, "replay_buffer"))


def check_nothing_is_lost(seen: Floats | None, space: Box, *, is_off_policy: bool) -> None:
    """For a model without a normaliser that has kept raw observations, as it does behind one. It last saw `seen`."""
    lost = "behind VecNormalize, whose statistics a saved model does not hold"
    if seen is not None and np.any((seen < space.low) | (seen > space.high)):
        raise InputError(f"this model saw normalised observations {lost}; {_ATTACH}")
    if not is_off_policy:  # Off-policy algorithms keep raw observations with any environment.
        warnings.warn(f"this model was trained {lost}. If norm_obs was on, {_ATTACH}", stacklevel=2)


def actions_of(space: Any, unless_stated: Actions) -> Actions:
    """What a model's actions mean. A wrapper's space states nothing, and must then be like the environment's."""
    if stated := Actions.of_space(space):
        return stated
    if unless_stated.is_relative:
        expected = unless_stated.space(space.shape[0] if space.shape else 1, symmetric=True)
        if space != expected:
            raise InputError(
                f"with action={unless_stated.kind!r}, a policy's action space must be {expected}, got {space}"
            )
    return unless_stated


def is_symmetric(space: Any, kind: str) -> bool:
    """Whether a model's space is on [-1, 1] rather than on [0, 1]. Refuses any other."""
    if not isinstance(space, Box) or len(space.shape) != 1:
        raise InputError(f"a policy's {kind} space must be a flat Box, as the environment's is, got {_named(space)}")
    for low in (0, -1):
        if np.all(space.low == low) and np.all(space.high == 1):
            return low < 0
    raise InputError(
        f"the scale of a policy's {kind} space, {_named(space)}, cannot be known: it must be [0, 1] or [-1, 1]. "
        "Pass a function that undoes the wrapper, or train with symmetric=True in its place"
    )


def is_module(policy: Any) -> bool:
    return _descends_from(policy, "torch.nn.modules.module")


def is_sb3(policy: Any) -> bool:
    """Whether it is a model of Stable-Baselines3, or a model's `policy`."""
    return _descends_from(policy, "stable_baselines3.common.base_class", "stable_baselines3.common.policies")


def _descends_from(value: Any, *modules: str) -> bool:
    """Whether one of its classes comes from those modules, without importing PyTorch."""
    return any(kind.__module__ in modules for kind in type(value).__mro__)


class ModuleFunction:
    """A `torch.nn.Module` on NumPy arrays, without gradients, dropout or any change to itself."""

    def __init__(self, module: Any) -> None:
        self.module = module

    def __call__(self, observations: Floats) -> Floats:
        import torch

        first = (
            next(self.module.children(), self.module) if isinstance(self.module, torch.nn.Sequential) else self.module
        )
        if (inputs := getattr(first, "in_features", 0)) and inputs != observations.shape[-1]:
            raise InputError(f"the module takes {inputs} numbers, but this bidder observes {observations.shape[-1]}")
        like = next((one for one in self.module.parameters() if one.is_floating_point()), torch.zeros(0))
        modes = [(part, part.training) for part in self.module.modules()]
        self.module.eval()
        try:
            with torch.no_grad():
                actions = self.module(torch.as_tensor(observations).to(like))
        finally:
            for part, was_training in modes:
                part.training = was_training
        if not isinstance(actions, torch.Tensor):
            raise InputError(f"a module must return one tensor of actions, got {type(actions).__name__}")
        return np.asarray(actions.cpu().double())


def _wrapper_of(model: Any) -> Any:
    return model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None


def _named(space: Any) -> str:
    if isinstance(space, Box):
        return f"a Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return type(space).__name__
