"""What must hold for each registered environment, and under each registered rule."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from support.env_play import (
    BIDDER,
    CAMPAIGN,
    MARKETPLACE,
    SHORT,
    TWO_QUERIES,
    UNEVEN,
    identical,
    play,
    random_action,
    rollout,
)

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES
from mab_mech_env.envs.config import RENDER_MODES

# Files that other tests left open may be collected during these.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

IDS = [name for name in gym.registry if name.startswith("mab_mech_env/")]
COPIERS = {"pickle": lambda env: pickle.loads(pickle.dumps(env)), "deepcopy": copy.deepcopy}
EVERYTHING_DRAWN = {
    "ctrs": "uniform",
    "rival_values": "uniform",
    "rivals": "no-regret",
    "observe": ["values", "ctrs", "rival_bids"],
    "reward": "paired",
}


LEARNING = {"rule": "thompson,updates=3", "payment": "gsp", "market": SHORT | {"positions": [1, 0.5]}, "auctions": 7}
CAMPAIGN_TERMS = {
    "memory": LEARNING | {"memory": True},
    "twins": {"rule": "greedy", "memory": True, "reward": "paired"},
    "rival-budgets": LEARNING | {"rival_budgets": {1: 30}, "rivals": "pacing", "overspend": False},
    "kept-budget": LEARNING
    | {"memory": True, "budget": 25, "overspend": False, "rival_budgets": [20], "reward": "realized"},
    "target": {"target_roas": 2, "reward": "realized"},
    "changing": {"market": TWO_QUERIES, "traffic": "daily", "drift": 0.2, "action": "multiplier", "auctions": 4},
    "drawn-budget": {"budget": "between,low=20,high=90", "traffic": [0.5, 2] * 10, "reward": "realized"}
    | {"action": "shared", "levels": 7, "reward_scale": "auto"},
}
ENVIRONMENTS = {
    **{f"{BIDDER}-{rule}": (BIDDER, {"rule": rule}) for rule in RULES},
    **{
        f"{env_id}-{rule}": (env_id, {"rule": rule})
        for env_id in (BIDDER, CAMPAIGN)
        for rule in ("all", "greedy", "ucb1")
    },
    "queries": (BIDDER, {"market": TWO_QUERIES, "action": "shared"}),
    "marketplace": (MARKETPLACE, {"market": "marketplace", "auctions": 4, "reward": "realized"}),
    **{name: (CAMPAIGN, terms) for name, terms in CAMPAIGN_TERMS.items()},
}
PARALLEL_GAMES = {
    **{rule: {"rule": rule} for rule in RULES},
    "twins": {"rule": "bayes,updates=2", "memory": True, "reward": "paired"},
    "terms": {"rule": "ucb1", "memory": True, "budget": [4, 9], "overspend": False, "target_roas": [None, 2]},
    "changing": {"rule": "thompson", "payment": "gsp", "budget": "share,low=0.1,high=0.5", "traffic": "daily"}
    | {"drift": 0.1, "action": "multiplier", "observe": ["values", "cpc", "pace"], "reward_scale": "auto"},
}


@pytest.fixture(params=ENVIRONMENTS)
def environment(request):
    env_id, keywords = ENVIRONMENTS[request.param]
    return env_id, {"market": SHORT} | keywords


@pytest.fixture(params=PARALLEL_GAMES)
def game(request):
    return PARALLEL_GAMES[request.param]


@pytest.fixture
def make(environment):
    env_id, terms = environment
    return lambda **keywords: gym.make(env_id, **keywords | terms)


def test_every_registered_environment_is_tested():
    assert {env_id for env_id, _ in ENVIRONMENTS.values()} == set(IDS)


@pytest.mark.parametrize("keywords", [{}, EVERYTHING_DRAWN], ids=["default", "drawn"])
def test_gymnasiums_checker(make, keywords):
    check_env(make(**keywords).unwrapped, skip_render_check=bool(keywords))


def test_sb3s_checker(make):
    check_sb3_env(make(symmetric=True), warn=True)


@pytest.mark.parametrize("keywords", [{}, EVERYTHING_DRAWN], ids=["default", "drawn"])
def test_twins_agree_and_other_seeds_differ(make, keywords):
    env = make(**keywords)
    first = rollout(env, seed=1)
    assert identical(first, rollout(make(**keywords), seed=1))
    assert not identical(first, rollout(env, seed=2))
    assert identical(first, rollout(env, seed=1))


@pytest.mark.parametrize("copier", COPIERS)
@pytest.mark.parametrize("keywords", [{}, EVERYTHING_DRAWN], ids=["default", "drawn"])
def test_a_copy_made_in_mid_episode_carries_on_alike(make, copier, keywords):
    env = make(**keywords)
    rollout(env, seed=1, steps=5)
    twin = COPIERS[copier](env)
    assert identical(play(env), play(twin))


def test_the_spec_survives_json(make):
    env = make(observe=["values", "ctrs"], rivals={1: 0.5}, delta=0.3)
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert identical(rollout(env, seed=1), rollout(rebuilt, seed=1))


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")  # Python's, about the test runner's threads.
@pytest.mark.parametrize("env_id", IDS)
def test_subprocess_workers_match_local_ones(env_id):
    rules = ["thompson", "greedy"] if env_id == MARKETPLACE else RULES
    makers = [partial(gym.make, env_id, rule=rule, market=SHORT) for rule in rules]
    actions = random_action(makers[0]().action_space, np.random.default_rng(0), (4, len(rules)))
    runs = []
    for kind in (gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv):
        envs = kind(makers)
        runs.append([envs.reset(seed=3), *map(envs.step, actions)])
        envs.close()
    assert identical(*runs)


@pytest.mark.parametrize("mode", RENDER_MODES)
def test_frames_show_the_auction_and_leave_it_alone(make, mode):
    env, unseen = make(render_mode=mode), make()
    env.reset(seed=1)
    unseen.reset(seed=1)
    before = env.render()
    action = env.unwrapped.action_of(0.5)
    env.step(action)
    unseen.step(action)
    after = env.render()
    if mode == "ansi":
        assert "no auction yet" in before
        assert ": payment" in after
    else:
        assert (after.dtype, after.shape) == (np.uint8, (*before.shape[:2], 3))
        assert np.any(after != before)
    assert identical([env.reset(), *play(env)], [unseen.reset(), *play(unseen)])


@pytest.mark.parametrize("face", ["vector", "sb3"])
@pytest.mark.parametrize("copier", COPIERS)
def test_batches_reproduce_and_survive_copying(environment, face, copier):
    env_id, keywords = environment

    def begin():
        if face == "sb3":
            envs = mme.make_sb3_env(env_id, n_envs=3, seed=1, **keywords)
            envs.reset()
        else:
            envs = gym.make_vec(env_id, 3, **keywords)
            envs.reset(seed=1)
        for action in actions:
            assert all(row in envs.observation_space for row in _rows(envs.step(action)[0], face))
        return envs

    actions = random_action(gym.make(env_id, **keywords).action_space, np.random.default_rng(0), (4, 3))
    runs = [[envs.step(action) for action in actions] for envs in (begin(), COPIERS[copier](begin()))]
    assert identical(*runs)


def _rows(observations, face):
    return observations if face == "sb3" else [observations]


@pytest.mark.parametrize("keywords", [{}, {"auctions": 4}, {"auctions": 8, "budget": [4, 9]}], ids=str)
def test_pettingzoos_checkers(game, keywords):
    if "reward" in game:
        keywords = {"auctions": 3}  # A paired reward takes no budget.
    make = partial(mme.parallel_env, market=UNEVEN, **keywords | game)
    parallel_api_test(make(), num_cycles=20)
    parallel_seed_test(make, num_cycles=20)


@pytest.mark.parametrize("copier", COPIERS)
def test_the_parallel_environment_survives_copying(game, copier):
    game = game | {"budget": 1000} if "budget" in game else game
    env, actions = mme.parallel_env(market=UNEVEN, auctions=9, **game), {"advertiser_0": [0.4]}
    actions["advertiser_1"] = [0.2, 0.9, 0.5]
    env.reset(seed=1)
    env.step(actions)
    twin = COPIERS[copier](env)
    assert identical([env.step(actions) for _ in range(4)], [twin.step(actions) for _ in range(4)])
