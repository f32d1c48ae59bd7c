"""Playing the environments in tests."""

import gymnasium as gym
import numpy as np

import mab_mech_env as mme

BIDDER, CAMPAIGN = "mab_mech_env/Bidder-v0", "mab_mech_env/Campaign-v0"
MARKETPLACE = "mab_mech_env/Marketplace-v0"
INFO_KEYS = {"clicks", "impressions", "value", "payment", "resampled"}

DEMO = mme.load_market("demo").to_dict()
SHORT = DEMO | {"horizon": 40}
UNEVEN = {"values": [0.9, 0.7, 0.5, 0.6], "ctrs": [0.3, 0.8, 0.6, 0.4], "owners": [1, 0, 1, 1], "horizon": 40}
TWO_QUERIES = {
    "values": [0.9, 0.7, 0.5, 0.6, 0.8],
    "ctrs": [0.3, 0.8, 0.6, 0.4, 0.5],
    "owners": [0, 0, 1, 1, 2],
    "horizon": 200,
    "positions": [1, 0.5],
    "queries": [0, 1, 0, 1, 0],
    "query_shares": [0.7, 0.3],
    "query_names": ["boots", "tents"],
}
DUEL = {"values": [0.5, 0.5], "ctrs": [0.5, 0.5], "owners": [0, 1], "horizon": 1000}

# Nothing here is random: the higher bid gets all ten clicks, and pays its bid for each.
CERTAIN = {
    "market": {"values": [0.75, 0.125], "ctrs": [1, 1], "owners": [0, 1], "horizon": 10},
    "rule": "highest-bid",
    "payment": "first-price",
    "values": "market",
    "reward_scale": 1.0,
}


def started(env_id=BIDDER, seed=0, **keywords):
    """A single environment without wrappers, and its first observation."""
    env = gym.make(env_id, **keywords).unwrapped
    return env, env.reset(seed=seed)[0]


def started_batch(env_id=BIDDER, size=8, seed=0, **keywords):
    envs = gym.make_vec(env_id, size, **keywords)
    return envs, envs.reset(seed=seed)[0]


def sample(action, size=20_000, env_id=BIDDER, seed=0, **keywords):
    """One auction in each row, at one action or a function of the observations: the info, reward and observation."""
    envs, observations = started_batch(env_id, size, seed, **{"reward_scale": 1.0} | keywords)
    actions = action(observations) if callable(action) else np.tile(action, (size, 1))
    _, rewards, _, _, info = envs.step(actions)
    return info | {"reward": rewards, "observation": observations}


def random_action(space, rng, rows=()):
    if isinstance(space, gym.spaces.Discrete):
        return rng.integers(space.n, size=rows)
    return rng.random((*rows, *space.shape), dtype=np.float32)


def play(env, steps=6, seed=0):
    """All that a started single environment returns for seeded random actions, with unseeded resets."""
    rng, returned = np.random.default_rng(seed), []
    for _ in range(steps):
        returned.append(env.step(random_action(env.action_space, rng)))
        if returned[-1][2]:
            returned.append(env.reset())
    return returned


def rollout(env, seed, steps=6):
    return [env.reset(seed=seed), *play(env, steps)]


def identical(first, second):
    try:
        np.testing.assert_equal(plain(first), plain(second))
    except AssertionError:
        return False
    return True


def plain(data):
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.dtype == object):
        return [plain(value) for value in data]
    return data.tolist() if isinstance(data, np.ndarray) else data


def containers(data):
    """Every array and dict inside what an environment returned."""
    if isinstance(data, np.ndarray) and data.dtype != object:
        return [data]
    if isinstance(data, dict):
        return [data, *containers(list(data.values()))]
    return [found for part in data for found in containers(part)] if isinstance(data, list | tuple | np.ndarray) else []


def assert_shares_nothing(returned):
    found = containers(returned)
    for index, first in enumerate(found):
        for second in found[:index]:
            assert first is not second
            assert isinstance(first, dict) or isinstance(second, dict) or not np.shares_memory(first, second)


def scribble(returned):
    """Overwrite all that was returned, as a caller may."""
    for found in containers(returned):
        found.clear() if isinstance(found, dict) else found.fill(1)
