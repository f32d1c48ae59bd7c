"""What 2.0.0 adds, as a program written against it uses it. Never edit this file."""

import inspect
import re

import gymnasium as gym
import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.cli import main

KEYWORDS = {
    "Market": "queries query_shares query_names",
    "audit": "ctrs rivals bid_step",
    "benchmark": "domains reserves values resume",
    "equilibrium": "mechanism market values max_regret seed confidence max_episodes progress",
    "evaluate_bidder": "against env action levels traffic drift",
    "load_strategies": "path",
    "make_bidder": "action levels",
    "plot_bid_functions": "report ax",
    "plot_revenue_path": "report ax",
    "regret": "mechanism market values kind strategies advertiser profiles seed confidence max_episodes progress",
}
FLAGS = {
    "audit": "ctrs bid-step resume",
    "benchmark": "domain reserve values resume",
    "equilibrium": "market rule domain payment delta values max-regret confidence max-episodes seed out format json",
    "import": "no-shrink",
    "probe": "rival-values ctrs action levels traffic drift resume",
    "regret": "market rule domain payment delta values kind strategy advertiser profiles confidence max-episodes seed "
    "out json",
}


@pytest.mark.parametrize("name", KEYWORDS)
def test_keywords(name):
    assert set(inspect.signature(getattr(mme, name)).parameters) >= set(KEYWORDS[name].split())


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    assert main([command, "--help"]) == 0
    assert set(re.findall(r"--([a-z-]+)", capsys.readouterr().out)) >= set(FLAGS[command].split())


def test_regret_and_equilibrium():
    auction = mme.make_domain(
        lambda bids: np.eye(2)[bids.argmax(axis=1)], values=[0.5, 0.5], payment="first-price", batched=True
    )
    found = mme.regret(auction, values="uniform", kind="ex-post")
    assert found.mean_low < 1 / 6 < found.mean_high < found.worst
    assert np.mean(found.by_advertiser) == pytest.approx(found.mean)

    settled = mme.equilibrium(auction, values="uniform", max_episodes=400_000, max_regret=0.05)
    assert settled.converged
    assert settled.regret.mean < found.mean
    assert settled.strategies[0](np.array([[0.8]])) == pytest.approx(0.4, abs=0.05)
    figures = (settled.revenue, settled.welfare, settled.truthful_revenue, settled.truthful_welfare)
    assert [figure.mean for figure in figures] == pytest.approx([1 / 3, 2 / 3, 2 / 3, 2 / 3], rel=0.1)
    assert min(figure.standard_error for figure in figures) > 0


def test_the_benchmarks_columns_at_equilibrium():
    (row,) = mme.benchmark({"rules": ["random"], "payments": ["none"], "values": "around"}, workers=1)
    assert (row["converged"], row["equilibrium_regret"], row["equilibrium_revenue"]) == (True, 0, 0)
    assert row["equilibrium_welfare_share"] == row["truthful_welfare_share"] > 0.5


def test_the_marketplace():
    env = gym.make("mab_mech_env/Marketplace-v0", levels=7)
    env.reset(seed=0, options={"budget": 1e9})
    observation, _, terminated, _, _ = env.step(env.unwrapped.action_of("truthful"))
    assert (env.action_space, terminated) == (gym.spaces.Discrete(7), False)
    assert observation[env.unwrapped.observation_fields["time_left"]] == pytest.approx(47 / 48)
