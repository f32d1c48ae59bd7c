"""Training one bidder with Stable-Baselines3, from a bid of half the cap or from a given multiple of its values."""

import contextlib
import copy
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.errors import InputError, require
from ..core import budgets
from ..core.actions import Actions, action_for
from ..envs.config import Config, Reward
from ..envs.games import typical_reward, with_scale
from . import no_regret


class Recipe(NamedTuple):
    """An algorithm's settings for a one-step episode.

    Attributes:
        class_name: the algorithm's class in SB3.
        environments: the most that run side by side.
        steps: how long it trains by default, unless the simulator is slow.
        learning_rate: the rate at the start. It falls linearly to 0.
        keywords: further keywords for the class.
    """

    class_name: str
    environments: int
    steps: int
    learning_rate: float
    keywords: dict[str, Any]


ALGORITHMS = {
    "ppo": Recipe(
        class_name="PPO",
        environments=1024,
        steps=425_984,
        learning_rate=3e-3,
        keywords={
            "n_steps": 8,
            "n_epochs": 4,
            "policy_kwargs": {"net_arch": {"pi": [64, 64, 64], "vf": [32, 32]}, "log_std_init": -1.0},
        },
    ),
    "a2c": Recipe(
        class_name="A2C",
        environments=512,
        steps=1_048_576,
        learning_rate=6e-3,
        keywords={
            "n_steps": 1,
            "normalize_advantage": True,
            "use_rms_prop": False,
            "policy_kwargs": {"net_arch": {"pi": [64, 64], "vf": [32, 32]}, "log_std_init": -1.0},
        },
    ),
    "sac": Recipe(
        class_name="SAC",
        environments=64,
        steps=196_608,
        learning_rate=5e-3,
        keywords={
            "batch_size": 512,
            "learning_starts": 2048,
            "ent_coef": 0.003,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    ),
}

# For multipliers, where the learner starts near what it should find. The rest is as above.
_RELATIVE_STEPS = {"ppo": 32_768, "a2c": 65_536, "sac": 16_384}
_CAMPAIGN_FACTOR = 4  # A campaign takes this many times those steps.
_RELATIVE_LOG_STD = -1.5  # A deviation of about a tenth of the value, near the truth.
_RELATIVE_PPO = Recipe(
    class_name="PPO",
    environments=256,
    steps=_RELATIVE_STEPS["ppo"],
    learning_rate=1e-2,
    keywords={"n_steps": 1, "n_epochs": 4, "policy_kwargs": {"net_arch": [32], "log_std_init": _RELATIVE_LOG_STD}},
)

NO_REGRET = "no-regret"
HALF = 0.5  # The multiple of its values from which a learner must find its own way to the truth.

_STEPS_PER_ENVIRONMENT = 512  # A short run gets fewer environments, so that it still makes many updates.
_FEWEST_ENVIRONMENTS = 8
_LEAST_MINIBATCH = 64
_STAGE_STEPS = 8  # For each environment. It is one of PPO's rollouts outside a campaign.

# PPO in a campaign.
_LONGEST_ROLLOUT = 64
_MINIBATCHES = 8  # In a rollout.

# Self-play. Long turns would each end near a best response to the others, and best responses can circle for ever.
_TURN_STEPS = 2  # For each environment.
_TURN_EPOCHS = 3
_TURN_LEARNING_RATE = 6e-3  # For PPO, which makes fewer updates in turns.

# One network for many items.
_MANY_ITEMS = 12  # Beyond this, PPO and A2C share one network among the items.
_SHARED_ITEM_COST = 600  # Nominal nanoseconds of training, for each item in a step.
_SHARED_LOG_STD = -1.5  # The logarithm of the exploration noise at the start.


def training_config(config: Config, rng: np.random.Generator) -> Config:
    """The environment to train in: symmetric, with rewards averaged where that is cheap, and scaled to about 1."""
    given_scale = config.reward.scale if config.keywords.get("reward_scale") else None
    is_averaged = config.reward.kind != "realized"
    samples = budgets.REWARD_SAMPLES.episodes(config.spec.cost.paired) if is_averaged else 1
    reward = Reward(config.reward.kind, given_scale, samples, alone=not _needs_the_run(config))
    config = replace(config, symmetric=True, reward=reward, render_mode=None)
    if given_scale or config.actions.is_relative:
        return with_scale(config)
    size = typical_reward(config, lambda values: rng.random(values.shape) * config.spec.max_bid, rng)
    return replace(config, reward=reward._replace(scale=1 / size if size else 1.0))


def step_cost(config: Config) -> float:
    """The nominal nanoseconds of a training step: a paired reward, and perhaps the auction itself."""
    cost = config.spec.cost
    campaign = config.scenario.campaign
    if campaign and campaign.limits(config.scenario.players):  # A budget or a target allows only the realised reward.
        return cost.draw + cost.run
    return cost.paired + (cost.estimate if _needs_the_run(config) else 0)


def _needs_the_run(config: Config) -> bool:
    """Whether training reads anything of the realised auction."""
    return (
        config.reward.kind == "realized"
        or config.scenario.campaign is not None
        or bool(config.scenario.rivals.policies)
    )


def default_steps(config: Config, algo: str) -> int:
    """The steps of the algorithm's recipe, or fewer where the simulator is slow."""
    items = _most_own_items(config)
    cost = step_cost(config)
    if items > _MANY_ITEMS:
        cost += items * _SHARED_ITEM_COST
    if algo == NO_REGRET:
        return min(no_regret.STEPS, budgets.TRAINING.episodes(cost))
    if config.actions.is_relative:
        wanted = _RELATIVE_STEPS[algo] * (_CAMPAIGN_FACTOR if config.scenario.campaign else 1)
        return min(wanted, budgets.RELATIVE_TRAINING.episodes(cost))
    wanted = ALGORITHMS[algo].steps
    return min(wanted, budgets.TRAINING.episodes(cost))


def _most_own_items(config: Config) -> int:
    return max(len(config.spec.items_of(player)) for player in config.scenario.players)


def _fitted_recipe(config: Config, algo: str, steps: int, *, takes_turns: bool) -> Recipe:
    """The algorithm's recipe, fitted to the length of the run, to a campaign, and to taking turns."""
    is_one_relative_step = config.actions.is_relative and config.scenario.campaign is None and not takes_turns
    recipe = _RELATIVE_PPO if algo == "ppo" and is_one_relative_step else ALGORITHMS[algo]
    keywords = copy.deepcopy(recipe.keywords)  # SB3 writes to policy_kwargs.
    learning_rate = recipe.learning_rate
    power_of_two = 2 ** int(np.log2(max(steps / _STEPS_PER_ENVIRONMENT, 1)))
    environments = int(np.clip(power_of_two, _FEWEST_ENVIRONMENTS, recipe.environments))

    if algo == "ppo":
        keywords["batch_size"] = min(max(environments, _LEAST_MINIBATCH), environments * keywords["n_steps"])
        if campaign := config.scenario.campaign:  # A rollout should see what early bids earn later.
            rollout = int(np.clip(campaign.auctions, keywords["n_steps"], _LONGEST_ROLLOUT))
            environments = _MINIBATCHES * max(1, environments // rollout)
            keywords["n_steps"] = rollout
            keywords["batch_size"] = environments * rollout // _MINIBATCHES
        if takes_turns:  # A2C and SAC update after every step as it is.
            keywords["n_steps"] = _TURN_STEPS
            keywords["n_epochs"] = _TURN_EPOCHS
            keywords["batch_size"] = environments
            learning_rate = _TURN_LEARNING_RATE
    return recipe._replace(environments=environments, steps=steps, learning_rate=learning_rate, keywords=keywords)


def _policy_keywords(config: Config, algo: str, recipe: Recipe) -> dict[str, Any]:
    """The keywords that choose the network, and those of the recipe that must change with it."""
    from torch.nn import ReLU

    from .shared_policy import SharedPolicy

    if config.actions.is_relative:
        if algo == "sac" and config.actions.levels:
            raise InputError("sac needs a continuous action, so it takes no levels; use ppo or a2c")
        noise = {} if algo == "sac" else {"log_std_init": _RELATIVE_LOG_STD}
        return {"policy": "MlpPolicy", "policy_kwargs": recipe.keywords["policy_kwargs"] | noise}
    if algo in ("ppo", "a2c") and _most_own_items(config) > _MANY_ITEMS:
        keywords = {"policy": SharedPolicy, "policy_kwargs": {"log_std_init": _SHARED_LOG_STD}}
        if algo == "ppo":  # Its ratio multiplies over the items, and would overflow in a second pass on the data.
            return keywords | {"n_steps": 1, "n_epochs": 1, "batch_size": recipe.environments}
        return keywords
    if algo == "ppo":  # The best lies lie along ties, which are straight edges that ReLU learns far sooner.
        return {"policy": "MlpPolicy", "policy_kwargs": recipe.keywords["policy_kwargs"] | {"activation_fn": ReLU}}
    return {"policy": "MlpPolicy"}


class Learner:
    """An SB3 model that trains in stages, so that it can be measured, or face other learners, in between.

    With a relative action, it starts by bidding `start` times its values.
    """

    def __init__(
        self, config: Config, algo: str, steps: int, rng: np.random.Generator, *, start: float, takes_turns: bool
    ) -> None:
        baselines = require("stable_baselines3", "train")
        from stable_baselines3.common.logger import Logger
        from stable_baselines3.common.vec_env import VecNormalize

        from ..envs.sb3_vec_env import BatchVecEnv

        recipe = _fitted_recipe(config, algo, steps, takes_turns=takes_turns)
        keywords = recipe.keywords | _policy_keywords(config, algo, recipe)
        self._total_steps = steps
        self._stage_steps = recipe.environments * (_TURN_STEPS if takes_turns else _STAGE_STEPS)
        env: Any = BatchVecEnv(config, recipe.environments)
        # At real click rates an account's figures are tiny fractions of their range, as are values under a loose cap.
        if config.scenario.campaign or (config.actions.is_relative and not config.scenario.values.is_fixed):
            env = VecNormalize(env, norm_reward=False)
        self.model = getattr(baselines, recipe.class_name)(
            env=env,
            learning_rate=recipe.learning_rate,
            gamma=1.0 if config.scenario.campaign else 0.0,
            seed=int(rng.integers(2**31)),
            device="cpu",
            **keywords,
        )
        self.model.set_logger(Logger(None, []))  # The default one makes a temporary folder at each stage.
        if config.actions.is_relative:
            _start_at(self.model.policy, config.actions, float(action_for(start)))

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def progress(self) -> float:
        return min(1.0, self.steps / self._total_steps) if self._total_steps else 1.0

    def advance(self) -> None:
        """Train for one stage. SB3's own schedules span one call of `learn`, so the rate is lowered here."""
        from stable_baselines3.common.utils import FloatSchedule

        self.model.lr_schedule = FloatSchedule(self.model.learning_rate * (1 - self.progress))
        self.model.learn(self._stage_steps, reset_num_timesteps=False, log_interval=None)


def _start_at(policy: Any, actions: Actions, action: float) -> None:
    """Makes a new SB3 policy take that action, or the level nearest to it, whatever it observes."""
    import torch

    is_sac = hasattr(policy, "actor")
    layer = policy.actor.mu if is_sac else policy.action_net
    biases = np.arctanh(action) if is_sac else action
    if actions.levels:  # The biases are then the logs of the levels' chances.
        biases = np.resize(-abs(actions.grid - action) / np.exp(_RELATIVE_LOG_STD), layer.out_features)
    with torch.no_grad():
        layer.weight.zero_()
        layer.bias[:] = torch.as_tensor(biases)


AnyLearner: TypeAlias = Learner | no_regret.NoRegretLearner


def make_learner(
    config: Config, algo: str, steps: int, rng: np.random.Generator, *, start: float = HALF, takes_turns: bool = False
) -> AnyLearner:
    if algo == NO_REGRET:
        return no_regret.NoRegretLearner(config, steps, rng)
    return Learner(config, algo, steps, rng, start=start, takes_turns=takes_turns)


def isolated(algo: str) -> contextlib.AbstractContextManager[None]:
    """A context for training that leaves the global generators and PyTorch's threads as they were."""
    return contextlib.nullcontext() if algo == NO_REGRET else _isolated_torch()


@contextlib.contextmanager
def _isolated_torch() -> Iterator[None]:
    """SB3 seeds three global generators; put them back. One thread is quickest for small networks, and repeatable."""
    require("stable_baselines3", "train")
    import torch

    threads = torch.get_num_threads()
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
