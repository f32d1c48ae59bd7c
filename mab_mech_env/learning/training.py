"""Training one bidder with Stable-Baselines3, from a start that knows nothing of the truth."""

import contextlib
import copy
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.errors import require
from ..core import budgets
from ..envs.config import Config, Reward
from ..envs.games import started
from . import no_regret


class Recipe(NamedTuple):
    """An algorithm's settings for a one-step episode."""

    class_name: str
    environments: int
    steps: int
    learning_rate: float
    keywords: dict[str, Any]


ALGORITHMS = {
    "ppo": Recipe(
        "PPO",
        1024,
        425_984,
        3e-3,
        {
            "n_steps": 8,
            "n_epochs": 4,
            "policy_kwargs": {"net_arch": {"pi": [64, 64, 64], "vf": [32, 32]}, "log_std_init": -1.0},
        },
    ),
    "a2c": Recipe(
        "A2C",
        512,
        1_048_576,
        6e-3,
        {
            "n_steps": 1,
            "normalize_advantage": True,
            "use_rms_prop": False,
            "policy_kwargs": {"net_arch": {"pi": [64, 64], "vf": [32, 32]}, "log_std_init": -1.0},
        },
    ),
    "sac": Recipe(
        "SAC",
        64,
        196_608,
        5e-3,
        {"batch_size": 512, "learning_starts": 2048, "ent_coef": 0.003, "policy_kwargs": {"net_arch": [64, 64]}},
    ),
}

NO_REGRET = "no-regret"

# Long turns would each end near a best response to the others, and best responses can circle for ever.
_SHORT_TURNS = {"n_steps": 2, "n_epochs": 3}
_TURN_LEARNING_RATE = 6e-3  # PPO's, which then makes fewer updates.

_LONGEST_ROLLOUT = 64
_MANY_ITEMS = 12  # Beyond this, PPO and A2C share one network among the items.
_SHARED_ITEM_COST = 600  # Nominal nanoseconds of training, for each item in a step.


def training_config(config: Config, rng: np.random.Generator) -> Config:
    """The environment to train in: symmetric, with rewards averaged where that is cheap, and scaled to about 1."""
    cost, kind, scale = config.spec.cost.paired, config.reward.kind, config.keywords.get("reward_scale")
    samples = 1 if kind == "realized" else budgets.REWARD_SAMPLES.episodes(cost)
    reward = Reward(kind, scale or 1.0, samples, alone=not _needs_the_run(config))
    config = replace(config, symmetric=True, reward=reward, render_mode=None)
    if scale:
        return config
    game = started(config, budgets.REWARD_PILOT.episodes(cost), rng)
    (agent,) = config.scenario.players
    bids = rng.random((game.batch, game.sizes[agent])) * config.spec.max_bid
    spread = float(np.sqrt(np.mean(game.play([bids])[0].reward ** 2)))
    return replace(config, reward=config.reward._replace(scale=1 / spread if spread else 1.0))


def step_cost(config: Config) -> float:
    """Nominal nanoseconds: a paired reward, and perhaps the auction itself."""
    if config.scenario.campaign and config.scenario.campaign.limits(
        config.scenario.players
    ):  # It takes only the realised reward.
        return config.spec.cost.draw + config.spec.cost.run
    return config.spec.cost.paired + (config.spec.cost.estimate if _needs_the_run(config) else 0)


def _needs_the_run(config: Config) -> bool:
    """Whether training reads anything of the realised auction."""
    return (
        config.reward.kind == "realized"
        or config.scenario.campaign is not None
        or bool(config.scenario.rivals.policies)
    )


def default_steps(config: Config, algo: str) -> int:
    """The recipe's, or fewer where the simulator is slow."""
    items = _most_own_items(config)
    cost = step_cost(config) + (items * _SHARED_ITEM_COST if items > _MANY_ITEMS else 0)
    return min(no_regret.STEPS if algo == NO_REGRET else ALGORITHMS[algo].steps, budgets.TRAINING.episodes(cost))


def _most_own_items(config: Config) -> int:
    return max(len(config.spec.items_of(player)) for player in config.scenario.players)


class Learner:
    """An SB3 model that trains in stages, so that it can be measured, or face other learners, in between."""

    def __init__(
        self, config: Config, algo: str, steps: int, rng: np.random.Generator, *, takes_turns: bool = False
    ) -> None:
        baselines = require("stable_baselines3", "train")
        from stable_baselines3.common.logger import Logger
        from stable_baselines3.common.vec_env import VecNormalize
        from torch.nn import ReLU

        from ..envs.sb3_vec_env import BatchVecEnv
        from .shared_policy import SharedPolicy

        recipe = ALGORITHMS[algo]
        keywords = copy.deepcopy(recipe.keywords)  # SB3 writes to policy_kwargs.
        learning_rate = recipe.learning_rate
        # A short run gets smaller batches, so that it still makes many updates.
        environments = int(np.clip(2 ** int(np.log2(max(steps / 512, 1))), 8, recipe.environments))
        if "n_epochs" in keywords:
            keywords["batch_size"] = max(environments, 64)
        if config.scenario.campaign and algo == "ppo":  # A rollout should see what early bids earn later.
            keywords["n_steps"] = int(np.clip(config.scenario.campaign.auctions, keywords["n_steps"], _LONGEST_ROLLOUT))
            environments = 8 * max(1, environments // keywords["n_steps"])
            keywords["batch_size"] = environments * keywords["n_steps"] // 8
        if takes_turns:
            keywords |= {name: min(most, keywords[name]) for name, most in _SHORT_TURNS.items() if name in keywords}
            if algo == "ppo":
                learning_rate, keywords["batch_size"] = _TURN_LEARNING_RATE, environments
        self._goal, self._stage = steps, environments * (_SHORT_TURNS["n_steps"] if takes_turns else 8)
        policy: Any = "MlpPolicy"
        if algo == "ppo":  # The best lies lie along ties, which are straight edges that ReLU learns far sooner.
            keywords["policy_kwargs"]["activation_fn"] = ReLU
        if "n_steps" in keywords and _most_own_items(config) > _MANY_ITEMS:
            policy, keywords["policy_kwargs"] = SharedPolicy, {"log_std_init": -1.5}
            if algo == "ppo":  # Its ratio multiplies over the items, and would overflow in a second pass on the data.
                keywords |= {"n_steps": 1, "n_epochs": 1, "batch_size": environments}
        env: Any = BatchVecEnv(config, environments)
        if config.scenario.campaign:  # At real click rates, an account's figures are tiny fractions of their range.
            env = VecNormalize(env, norm_reward=False)
        self.model = getattr(baselines, recipe.class_name)(
            policy,
            env,
            learning_rate=learning_rate,
            gamma=1.0 if config.scenario.campaign else 0.0,
            seed=int(rng.integers(2**31)),
            device="cpu",
            **keywords,
        )
        self.model.set_logger(Logger(None, []))  # The default one makes a temporary folder at each stage.

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def progress(self) -> float:
        return min(1.0, self.steps / self._goal) if self._goal else 1.0

    def advance(self) -> None:
        """Train for one stage. SB3's own schedules span one call of `learn`, so the rate is lowered here."""
        from stable_baselines3.common.utils import FloatSchedule

        self.model.lr_schedule = FloatSchedule(self.model.learning_rate * (1 - self.progress))
        self.model.learn(self._stage, reset_num_timesteps=False, log_interval=None)


AnyLearner: TypeAlias = Learner | no_regret.NoRegretLearner


def make_learner(
    config: Config, algo: str, steps: int, rng: np.random.Generator, *, takes_turns: bool = False
) -> AnyLearner:
    if algo == NO_REGRET:
        return no_regret.NoRegretLearner(config, steps, rng)
    return Learner(config, algo, steps, rng, takes_turns=takes_turns)


def isolated(algo: str) -> contextlib.AbstractContextManager[None]:
    return contextlib.nullcontext() if algo == NO_REGRET else _isolated_torch()


@contextlib.contextmanager
def _isolated_torch() -> Iterator[None]:
    """SB3 seeds three global generators; put them back. One thread is quickest for small networks, and repeatable."""
    require("stable_baselines3", "train")
    import torch

    threads, python_state, numpy_state = torch.get_num_threads(), random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
