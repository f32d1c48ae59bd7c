"""Odd markets that must work, and bad keywords that must not."""

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, CAMPAIGN, DEMO, SHORT, UNEVEN, identical, rollout, sample, started
from support.laws import assert_mean
from support.users_rules import CappedFirstPrice, Laplace, OwnAll, OwnEpsilonGreedy

import mab_mech_env as mme
from mab_mech_env.envs.config import REWARDS

# Files that other tests left open may be collected during these.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

EDGES = {
    "one ad": {"market": {"values": [0.6], "ctrs": [0.5], "owners": [0], "horizon": 40}},
    "one advertiser": {"market": UNEVEN | {"owners": [0, 0, 0, 0]}},
    "owners in any order": {"market": UNEVEN | {"owners": [2, 0, 1, 0]}},
    "horizon 1": {"market": DEMO | {"horizon": 1}},
    "horizon below the ads": {"market": DEMO | {"horizon": 3}},
    "horizon 1e9": {"market": DEMO | {"horizon": 10**9}},
    "rates of 0 and 1": {"market": SHORT | {"ctrs": [0, 1, 1, 0]}},
    "values of 0 and 1": {"market": SHORT | {"values": [0, 1, 1, 0]}},
    "all values 0": {"market": SHORT | {"values": [0, 0, 0, 0]}},
    "ties": {"market": SHORT | {"values": [0.5] * 4, "ctrs": [0.5] * 4}},
    "large max_bid": {"market": SHORT | {"values": [900, 700, 500, 600], "max_bid": 1000}},
    "small max_bid": {"market": SHORT | {"values": [9e-4, 7e-4, 5e-4, 6e-4], "max_bid": 1e-3}},
    "delta 1e-6": {"market": SHORT, "delta": 1e-6},
    "delta 0.95": {"market": SHORT, "delta": 0.95},
}


@pytest.mark.parametrize("rule", ["all", "random", "proportional", "highest-bid", "greedy"])
@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases_give_finite_results_in_the_spaces(edge, rule):
    horizon = EDGES[edge]["market"]["horizon"]
    for env_id in (BIDDER, CAMPAIGN):
        for reward in REWARDS:
            env, seen = started(
                env_id, rule=rule, reward=reward, values="market", observe=["ctrs", "rival_bids"], **EDGES[edge]
            )
            ads = env.action_space.shape[0]
            for action in (np.zeros(ads), np.ones(ads), seen[:ads]):
                observation, earned, _, _, info = env.step(action)
                assert observation in env.observation_space
                assert np.isfinite([earned, info["value"], info["payment"]]).all()
                assert np.all((info["clicks"] >= 0) & (info["clicks"] <= info["impressions"]))
                assert info["impressions"].sum() <= horizon
                env.reset()


@pytest.mark.parametrize("rule", ["all", "proportional", "highest-bid"])
@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases_have_the_exact_mean(edge, rule):
    market = mme.load_market(EDGES[edge]["market"])
    own, bids = market.ads_of(0), market.values.copy()
    bids[own] = 0.75 * market.max_bid
    exact = mme.expected(mme.make_mechanism(rule, delta=EDGES[edge].get("delta", 0.1)), market, bids)
    runs = sample([0.75] * len(own), 10_000, rule=rule, reward="smoothed", values="market", **EDGES[edge])
    slack = 1e-5 * market.horizon  # Events as rare as δ = 1e-6 go unsampled.
    assert_mean(runs["clicks"], exact.clicks[own], slack=slack)
    assert_mean(runs["reward"], exact.utilities[0], slack=slack * market.max_bid)


@pytest.mark.parametrize(("advertiser", "impressions"), [(0, [40, 0]), (1, [0, 0])])
def test_ties_go_to_the_lowest_ad_though_float32_cannot_hold_the_value(advertiser, impressions):
    keywords = {"rule": "highest-bid", "payment": "second-price", "values": "market", "advertiser": advertiser}
    for value in (0.7, 0.1):  # One rounds down, and the other up.
        env, observation = started(market=SHORT | {"values": [value] * 4}, **keywords)
        assert env.step(observation)[4]["impressions"].tolist() == impressions


def test_a_market_may_be_a_name_a_dict_an_object_or_a_file(tmp_path):
    from mab_mech_env.ads.market_file import save_market

    save_market(mme.load_market("demo"), path := tmp_path / "demo.toml")
    for market in (DEMO, mme.Market(**DEMO), path, str(path)):
        assert identical(rollout(gym.make(BIDDER, market=market), 0), rollout(gym.make(BIDDER), 0))


def test_rule_kwargs_reach_the_rule():
    env, _ = started(rule="greedy", rule_kwargs={"explore": 12}, payment="none")
    assert env.step([0, 0])[4]["impressions"].tolist() == [3, 3]


@pytest.mark.parametrize(
    "keywords",
    [
        {"rule": OwnAll(explore=8)},
        {"rule": "support.users_rules:OwnAll,explore=8", "payment": CappedFirstPrice()},
        {"rule": Laplace(explore=8), "payment": "second-price"},
        {"rule": OwnEpsilonGreedy()},
    ],
    ids=["two-phase", "payment", "score", "sequential"],
)
def test_users_rules_and_payments_give_unbiased_smoothed_rewards(keywords):
    realized, smoothed = (sample([0.3, 0.9], 8000, market=SHORT, reward=one, **keywords) for one in REWARDS[:2])
    assert_mean(realized["reward"] - smoothed["reward"], 0)
    assert realized["reward"].std() > 0


REFUSALS = [
    *(({"delta": delta}, "delta") for delta in (0, -0.1, 0.951, 1, float("nan"), "0.1")),
    ({"market": SHORT | {"ctrs": [0.5]}}, "ctrs must have length 4"),
    ({"market": SHORT | {"values": [float("nan"), 0.5, 0.5, 0.5]}}, "NaN"),
    ({"market": SHORT | {"values": [1.5, 0.5, 0.5, 0.5]}}, "max_bid"),
    ({"market": UNEVEN | {"owners": [0, 0, 2, 2]}}, "advertiser 1 has no ads"),
    ({"market": "dmeo"}, "demo"),
    ({"rule_kwargs": {"explore": 1001}}, "explore"),
    ({"rule_kwargs": {"explor": 5}}, "did you mean 'explore'"),
    ({"rule_kwargs": {"delta": 0.5}}, "rule_kwargs"),
    ({"rule": "gredy"}, "did you mean 'greedy'"),
    ({"payment": "frist-price"}, "did you mean 'first-price'"),
    ({"payment": "second-price"}, "score rule"),
    ({"reward": "realised"}, "did you mean 'realized'"),
    ({"rewrd": "paired"}, "did you mean 'reward'"),
    ({"values": "normal"}, "values"),
    ({"ctrs": [0.5] * 4}, "ctrs"),
    ({"observe": "values"}, "observe"),
    ({"observe": ["ctr"]}, "did you mean 'ctrs'"),
    ({"reward_scale": 0}, "reward_scale"),
    ({"symmetric": "yes"}, "symmetric"),
]
FACES = {
    "single": lambda keywords: gym.make(BIDDER, **keywords),
    "vector": lambda keywords: gym.make_vec(CAMPAIGN, 2, **keywords),
    "sb3": lambda keywords: mme.make_sb3_env(**keywords),
    "parallel": lambda keywords: mme.parallel_env(**keywords),
}


@pytest.mark.parametrize(("keywords", "message"), REFUSALS, ids=[f"{i}-{one[1]}" for i, one in enumerate(REFUSALS)])
def test_every_face_refuses_bad_keywords_when_it_is_made(keywords, message):
    for make in FACES.values():
        with pytest.raises(TypeError if "rewrd" in keywords else ValueError, match=message):
            make(keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"advertiser": seat} for seat in (2, -1, 0.5, True)),
        *({"auctions": count} for count in (0, 2.5, None)),
        *({"budget": budget} for budget in (0, -5, float("nan"), "100", [1, 2])),
        {"rival_values": "truthful"},
    ],
    ids=str,
)
def test_a_campaign_refuses_a_bad_seat_length_or_budget(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        gym.make(CAMPAIGN, **keywords)


@pytest.mark.parametrize("mode", ["human", ""])
def test_other_render_modes_are_refused(mode):
    with pytest.raises(ValueError, match="render_mode"):
        mme.parallel_env(render_mode=mode)


@pytest.mark.parametrize("keyword", ["auctions", "budget"])
def test_campaign_keywords_point_to_the_campaign(keyword):
    with pytest.raises(TypeError, match="Campaign-v0"):
        gym.make(BIDDER, **{keyword: 5})


def test_a_whole_mechanism_is_refused_with_the_keywords_that_take_it():
    mechanism = mme.make_mechanism("greedy", payment="gsp")
    with pytest.raises(ValueError, match=r"rule=mechanism\.rule, payment=mechanism\.payment"):
        mme.evaluate_bidder(0.5, rule=mechanism)
    assert mme.evaluate_bidder(0.5, rule=mechanism.rule, payment=mechanism.payment, max_episodes=500).payment == "gsp"
