"""The environments, the auditor and the commands on several slots."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from support.env_play import BIDDER, CAMPAIGN, SHORT, identical, play, rollout, sample
from support.laws import ERRORS, assert_mean, standard_error
from support.users_rules import OwnEpsilonGreedy

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.cli import main

SLOTS = SHORT | {"positions": [1, 0.6, 0.4]}
MECHANISMS = [
    {"rule": "thompson,updates=5", "payment": "gsp"},
    {"rule": "bayes,updates=3,reserve=0.2", "payment": "vcg"},
    {"rule": "thinned-softmax", "payment": "myerson"},
    {"rule": "all", "payment": "implicit"},
    {"rule": "greedy", "payment": "implicit"},
]
each_mechanism = pytest.mark.parametrize("mechanism", MECHANISMS, ids=lambda one: "-".join(one.values()))


@each_mechanism
@pytest.mark.parametrize("env_id", [BIDDER, CAMPAIGN])
@pytest.mark.parametrize("keywords", [{}, {"ctrs": "uniform", "reward": "paired", "rivals": "no-regret"}], ids=str)
def test_an_environment_passes_the_checker_and_survives_copies(env_id, mechanism, keywords):
    env = gym.make(env_id, market=SLOTS, **mechanism, **keywords)
    check_env(env.unwrapped, skip_render_check=True)
    assert identical(rollout(env, seed=1), rollout(gym.make(EnvSpec.from_json(env.spec.to_json())), seed=1))
    twin = pickle.loads(pickle.dumps(env))
    assert identical(play(env), play(twin))


@each_mechanism
def test_the_parallel_environment_passes_its_checker(mechanism):
    parallel_api_test(mme.parallel_env(market=SLOTS, auctions=4, budget=30, **mechanism), num_cycles=10)


@pytest.mark.parametrize("reward", ["realized", "smoothed"])
def test_rewards_have_the_exact_mean(reward):
    keywords = {"rule": "bayes,updates=2", "payment": "gsp"}
    exact = mme.expected(mme.make_mechanism(**keywords), SLOTS, [0.25, 0.75, 0.5, 0.6])
    sampled = sample([0.25, 0.75], market=SLOTS, values="market", reward=reward, **keywords)
    assert_mean(sampled["reward"], exact.utilities[0])


def test_the_best_reply_to_the_gsp_equilibrium_is_that_equilibrium():
    """Three bidders with uniform values and positions (1, 0.5) bid ln(1 + v)."""
    market = mme.Market([0.8, 0, 0], [1, 1, 1], [0, 1, 2], 1, positions=[1, 0.5])
    game = {"market": market, "rule": "highest-bid", "payment": "gsp", "values": "market", "rival_values": "uniform"}
    best, *others = (
        sample([np.log1p(0.8) + miss], 200_000, reward="paired", rivals=np.log1p, **game)["reward"]
        for miss in (0, -0.08, 0.08)
    )
    assert all((best - other).mean() > ERRORS * standard_error(best - other) for other in others)


def test_frames_show_the_positions_and_each_ads_slot():
    frames = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make(BIDDER, market=SLOTS, rule="highest-bid", payment="gsp", render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.step([0.1, 0.9])
        frames += [before, env.render()]
    title, header, *rows = frames[1].splitlines()
    assert ("positions 1, 0.6, 0.4" in title, header.endswith("mean slot")) == (True, True)
    assert [row.split()[-1] for row in rows[:4]] == ["-", "1", "3", "2"]
    assert frames[2].shape == frames[3].shape


def test_bounds_hold_an_advertiser_that_wins_every_slot():
    market = mme.Market([1, 1, 1, 0], [1, 1, 1, 1], [0, 0, 0, 1], 10, positions=[1, 0.9, 0.8])
    mechanism = mme.make_mechanism("highest-bid", payment="first-price")
    bounds, own = AdAuction(mechanism, market).spec.bounds, market.ads_of(0)
    assert bounds.worth(np.ones(3), own) == pytest.approx(27)
    assert bounds.realized_worth(np.ones(3), own) == mme.simulate(mechanism, market).payments.max() == 30
    assert mme.audit(mechanism, market, exact=False).gain == pytest.approx(27, rel=1e-3)


@pytest.mark.parametrize("cheat", [{"advertiser": [0, 1]}, {"clones": 2}, {"risk_aversion": 0.05}], ids=str)
def test_other_cheats_are_audited(cheat):
    report = mme.audit(mme.make_mechanism("greedy", payment="gsp"), SLOTS, max_episodes=200_000, **cheat)
    assert report.verdict == "manipulable"


@pytest.mark.slow
def test_a_marketplace_at_full_scale_gets_a_verdict():
    report = mme.audit(
        mme.make_mechanism("thompson,updates=100", payment="gsp"), "retail", advertiser=5, max_episodes=30_000
    )
    assert report.verdict == "manipulable"


@pytest.mark.parametrize(("positions", "verdict"), [(None, "no-gain-found"), ([1, 0.7], "manipulable")])
def test_gsp_with_oracle_is_truthful_on_one_slot_only(positions, verdict):
    found = mme.find_counterexample(mme.make_mechanism("oracle", payment="gsp"), positions=positions)
    assert found.verdict == verdict
    assert found.market is None or found.market.positions.tolist() == positions


def test_a_hunt_keeps_the_slots_of_near_unless_given_others(tmp_path, capsys):
    mechanism = mme.make_mechanism("oracle", payment="gsp")
    assert mme.find_counterexample(mechanism, near="search").market.positions.tolist() == [1, 0.486, 0.33]
    flags = ["--near", "search", "--positions", "1,0.9", "--out", str(tmp_path), "--json"]
    assert main(["hunt", "--rule", "oracle", "--payment", "gsp", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["settings"]["positions"] == [1, 0.9]
    assert mme.load_market(tmp_path / "counterexample.toml").positions.tolist() == [1, 0.9]


def test_reports_record_the_slots(tmp_path, capsys):
    flags = ["--market", "search", "--rule", "oracle", "--payment", "gsp", "--out", str(tmp_path)]
    assert main(["simulate", "--episodes", "100", *flags]) == main(["audit", "--advertiser", "0", *flags]) == 0
    assert "1,000,000 rounds and 3 slots" in capsys.readouterr().out
    assert "positions 1, 0.486, 0.33" in (tmp_path / "audit.html").read_text(encoding="utf-8")
    for name in ("simulate.json", "audit.json"):
        assert mme.load_market(mme.load_result(tmp_path / name)["market"]) == mme.load_market("search")


@pytest.mark.parametrize(
    "start",
    [
        lambda rule, market: mme.simulate(mme.make_mechanism(rule), market),
        lambda rule, market: mme.audit(mme.make_mechanism(rule), market, advertiser=[0, 1]),
        lambda rule, market: mme.probe(rule=rule, market=market),
        lambda rule, market: gym.make(BIDDER, rule=rule, market=market).reset(),
    ],
    ids=["simulate", "audit", "probe", "environment"],
)
@pytest.mark.parametrize("rule", ["thompson", "subsample,inner=ucb1", OwnEpsilonGreedy()], ids=str)
def test_a_round_by_round_rule_suggests_updates_before_any_work(start, rule, monkeypatch, capsys):
    def stop(*arguments):
        raise TimeoutError

    monkeypatch.setattr(AdAuction, "start", stop)
    with pytest.raises(TimeoutError):
        start(rule, "low-ctr")
    assert capsys.readouterr().err.count("updates=100") == 1


def test_a_quick_rule_gets_no_such_advice(capsys):
    mme.simulate(mme.make_mechanism("thompson,updates=100"), "retail", episodes=1)
    mme.simulate(mme.make_mechanism("thompson"), "demo", episodes=1)
    assert not capsys.readouterr().err
