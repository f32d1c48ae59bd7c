"""Users' policies as bidders: callables, PyTorch modules, SB3 models and saved ones."""

import copy
import numbers
import os
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import InputError, unknown_name
from ..._base.older_files import current_policy_settings
from ..._base.plugins import construct, load_object, parse_spec
from ..._base.streams import Seed, generator
from ...core.actions import MOST_MULTIPLIER, STATED_ADS, Actions
from ...core.bid_functions import Strategy, StrategyBidder
from ...core.bidders import FAR_BELOW_ZERO, BestConstant, Bidder, Hindsight, NoRegret, RandomBids, Shading, Truthful
from ...core.pacing import Pacing
from ...core.pid import Pid
from .models import (
    ModuleFunction,
    Normaliser,
    actions_of,
    check_model_is_whole,
    is_module,
    is_sb3,
    is_symmetric,
    normaliser_of,
)
from .policy_files import SavedPolicy, load_policy

BIDDERS: dict[str, type[Bidder]] = {
    "truthful": Truthful,
    "shading": Shading,
    "random": RandomBids,
    "no-regret": NoRegret,
    "pacing": Pacing,
    "pid": Pid,
    "constant": BestConstant,
    "hindsight": Hindsight,
}
_BIDS = Actions()


class _Policy(Bidder):
    """A policy that may observe, or bid, on the [-1, 1] scale, or whose actions may be multipliers."""

    _sees_symmetric = _acts_symmetric = False
    _states_its_scale = True

    def __init__(self, actions: Actions) -> None:
        self._actions = actions
        self.most_multiplier = MOST_MULTIPLIER if actions.is_relative else None

    def act(self, observations: Floats, ads: int, rng: np.random.Generator) -> Floats:
        shown = 2 * observations - 1 if self._sees_symmetric else observations
        actions = checks.floats("a policy's action", self._decide(shown.copy(), ads))
        meaning, shape = self._actions, self._actions.shape(ads)
        if not meaning.fits(actions.shape, (len(shown),), ads):
            raise InputError(
                f"a policy's action must have shape {shape}, {meaning.meaning('ad')}, got {actions.shape[1:]}"
            )
        if not np.isfinite(actions).all():
            raise InputError("a policy's action must be finite, got NaN or infinity")
        if meaning.is_relative:
            return np.minimum(observations[:, :ads] * meaning.multipliers(actions, "a policy's action"), 1)
        if not self._states_its_scale and actions.min() < FAR_BELOW_ZERO:
            raise InputError(
                f"a policy returned the action {actions.min():g}, but bids lie in [0, 1]. If it works on [-1, 1], pass "
                "symmetric=True to evaluate_bidder, or rescale it yourself. If such an action means a bid of 0, clip it"
            )
        if self._acts_symmetric:
            values = observations[:, :ads]
            actions = np.where(actions == 2 * values - 1, values, (actions + 1) / 2)
        return np.clip(actions, 0, 1)

    @abstractmethod
    def _decide(self, observations: Floats, ads: int) -> Any: ...


class _Function(_Policy):
    """A callable written for one observation, or for a batch of them. Which it is, a trial tells."""

    def __init__(
        self, function: Callable[..., Any], symmetric: bool | None, actions: Actions, values_only: bool = False
    ) -> None:
        super().__init__(actions)
        self._function, self._values_only = function, values_only
        self._sees_symmetric = self._acts_symmetric = bool(symmetric)
        self._states_its_scale = symmetric is not None
        self._batched: bool | None = None

    def _decide(self, observations: Floats, ads: int) -> Any:
        if self._values_only:
            observations = observations[:, :ads]
        if self._batched is None:
            self._batched = self._takes_batches(observations.shape[1], ads)
        return self._function(observations) if self._batched else [self._function(row) for row in observations]

    def _takes_batches(self, width: int, ads: int) -> bool:
        rows = max(width, ads) + 6  # Unlike any other dimension, so that mixing up the axes shows.
        trial = (np.arange(1, rows * width + 1).reshape(rows, width) * 0.618034 % 1).astype(np.float32)
        if self._sees_symmetric:
            trial = 2 * trial - 1
        try:
            together = np.asarray(self._function(trial.copy()), dtype=float)
        except Exception:  # If it is broken rather than unbatched, the real call raises again.
            return False
        if not self._actions.fits(together.shape, (rows,), ads):
            return False
        try:
            apart = np.array([self._function(row) for row in trial], dtype=float)
        except Exception:
            return True
        return apart.shape != together.shape or np.allclose(apart, together, atol=1e-6)

    def as_rival(self) -> Bidder:
        return _Function(self._function, None, self._actions, values_only=True)


class _Model(_Policy):
    """An SB3 model, acting deterministically on the scale that it was trained on, and behind its normaliser."""

    def __init__(self, model: Any, unless_stated: Actions, normaliser: Normaliser | None = None) -> None:
        super().__init__(actions_of(model.action_space, unless_stated))
        self._model, self._memory, self._normaliser = model, None, normaliser
        # The two scales differ for a model that was trained behind RescaleAction(env, -1, 1).
        self._sees_symmetric = is_symmetric(model.observation_space, "observation")
        self._acts_symmetric = not self._actions.is_relative and is_symmetric(model.action_space, "action")
        self._inputs, self._shape = model.observation_space.shape[0], model.action_space.shape
        self._ads = getattr(model.action_space, STATED_ADS, None) if self._actions.kind == "shared" else self._shape[0]
        check_model_is_whole(model)

    def _decide(self, observations: Floats, ads: int) -> Any:
        if self._shape != self._actions.shape(ads) or self._inputs not in (ads, observations.shape[1]):
            bids = "" if self._actions.kind == "shared" else f" and bid on {self._shape[0]} ads"
            raise InputError(
                f"the policy was trained to observe {self._inputs} numbers{bids}, but this bidder "
                f"observes {observations.shape[1]} and has {ads}; give the keywords that it was trained with. "
                "A rival sees no rival's bids and no target, and a budget only under rival_budgets"
            )
        memory: dict[str, Any] = {} if self._memory is None else {"state": self._memory}
        seen = observations[:, : self._inputs]
        if normaliser := self._normaliser or normaliser_of(self._model):  # One in training keeps changing.
            seen = normaliser(seen)
        actions, self._memory = self._model.predict(seen, deterministic=True, **memory)
        return actions

    def restarted(self) -> Bidder:
        fresh = copy.copy(self)
        fresh.forget()
        return fresh

    def forget(self) -> None:
        """Drop a recurrent model's memory."""
        self._memory = None

    def as_rival(self) -> Bidder:
        if hasattr(getattr(self._model, "policy", self._model), "lstm_actor"):
            raise InputError("a recurrent policy cannot be a rival; let it act in parallel_env")
        return self


def as_bidder(policy: Any, symmetric: bool | None = None, actions: Actions = _BIDS, /, **options: Any) -> Bidder:
    """`actions` and `symmetric`, if the user has given it, hold for a policy that does not state its own."""
    if isinstance(policy, str) and policy.split(",")[0] in BIDDERS:
        name, written = parse_spec(policy)
        return construct(f"bidder {name}", BIDDERS[name], written | options)
    if options:
        raise InputError(f"only a ready bidder takes options, got {', '.join(options)}")
    if isinstance(policy, Bidder):
        return policy
    if isinstance(policy, Strategy):
        return StrategyBidder(policy)
    if isinstance(policy, numbers.Real):
        return Shading(policy)  # type: ignore[arg-type]
    if isinstance(policy, str | os.PathLike):
        return as_bidder(_named(os.fspath(policy)), symmetric, actions)
    if isinstance(policy, SavedPolicy):
        if settings := current_policy_settings(policy.settings):
            actions = Actions.checked(settings["action"], settings["levels"])
        bidder = (
            policy.policy if isinstance(policy.policy, Bidder) else _Model(policy.policy, actions, policy.normaliser)
        )
        return bidder.trained_under(policy.settings)
    if is_sb3(policy):
        return _Model(policy, actions)
    if is_module(policy):
        return _Function(ModuleFunction(policy), symmetric, actions)
    if callable(policy) and not isinstance(policy, type):
        return _Function(policy, symmetric, actions)
    if hasattr(policy, "predict"):
        raise InputError(
            f"{type(policy).__name__} is no SB3 model, so the scale of its actions is not known. Pass a function "
            "that calls its predict, and returns bids on [0, 1]"
        )
    raise checks.refuse(
        "a policy", policy, "a ready bidder's name, a number, a function, a module, an SB3 model or its path"
    )


def policy_file(name: str) -> Path | None:
    paths = (Path(name), Path(f"{name}.zip"))  # SB3 adds the suffix when it saves.
    return next((path for path in paths if path.is_file() and path.suffix != ".py"), None)


def _named(name: str) -> Any:
    if path := policy_file(name):
        return load_policy(path)
    if name.endswith(".zip"):
        raise InputError(f"there is no policy file {name}")
    if ":" in name:
        return load_object(name)
    raise InputError(f"{unknown_name('bidder', name, BIDDERS)}, a saved policy's path, or module:function")


def make_bidder(
    bidder: Any,
    /,
    *,
    ads: int | None = None,
    seed: Seed = 0,
    action: str = "bid",
    levels: int | None = None,
    **options: Any,
) -> Bidder:
    """A ready bidder: call it on observations, pass it as `rivals`, or score it with `evaluate_bidder`.

    Args:
        bidder: `"truthful"`, `"shading"` (option `factor`), `"random"`, `"no-regret"` (option `grid`),
            `"pacing"` (option `target_roas`), `"pid"` (options `kp`, `ki` and `kd`), a shading factor, a function, a
            PyTorch module, an SB3 model, or the path of a saved one.
        ads: how many ads it bids on. Default: as many as an observation has numbers, so give it if observations hold
            more than the values.
        seed: for its own random choices when it is called directly. Default: 0.
        action: what a function or a module returns, as in an environment. The bidder itself always returns bids.
            Default: "bid", or an SB3 model's own.
        levels: the number of levels, if that action is discrete. Default: none.
        options: a ready bidder's own.
    """
    own_ads = None if ads is None else checks.integer("ads", ads, 1)
    return (
        as_bidder(bidder, options.pop("symmetric", None), Actions.checked(action, levels), **options)
        .restarted()
        .standing_alone(own_ads, generator(seed))
    )
