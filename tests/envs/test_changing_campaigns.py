"""Drawn budgets, traffic and drift, and what the bidder sees of them."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support.env_play import CAMPAIGN, CERTAIN, DEMO, MARKETPLACE, TWO_QUERIES, started, started_batch

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES

EVERYONE = {"values": "market", "action": "shared"}


class InTurns(mme.SequentialRule):
    def start(self, bids, setting, rng):
        assert setting.horizon == 100
        return bids

    def select(self, state, t):
        return np.full(len(state), t % state.shape[1])

    def observe(self, state, ads, clicked):
        pass


def auctions_of(envs, count):
    """Everyone's (auctions, batch, ads) impressions and clicks, and (auctions, batch) revenue, at truthful bids."""
    envs.reset(seed=0)
    steps = [list(envs.step(dict.fromkeys(envs.agents, np.zeros(envs.num_envs)))[4].values()) for _ in range(count)]
    counts = [
        np.array([np.hstack([info[name] for info in step]) for step in steps]) for name in ("impressions", "clicks")
    ]
    return *counts, np.array([sum(info["payment"] for info in step) for step in steps])


def total_spent(envs):
    spent, running = np.zeros(envs.num_envs), np.ones(envs.num_envs, dtype=bool)
    while running.any():
        _, _, terminated, _, info = envs.step(np.ones((envs.num_envs, 1)))
        spent += running * info["payment"]
        running &= ~terminated
    return spent


def test_a_drawn_budget_is_log_uniform_and_observed():
    envs, seen = started_batch(CAMPAIGN, 2000, budget="between,low=5,high=80", **CERTAIN)
    budgets = total_spent(envs)
    assert stats.kstest(budgets, stats.loguniform(5, 80).cdf).pvalue > 1e-4
    assert seen[:, envs.observation_fields["budget"]][:, 0] == pytest.approx(budgets / (budgets + 20))


def test_a_share_is_of_the_most_that_the_clicks_could_be_worth():
    envs, _ = started_batch(CAMPAIGN, 3, budget="share,low=0.1,high=0.1", **CERTAIN)
    assert total_spent(envs) == pytest.approx(0.1 * 20 * 10 * 0.75)


def test_a_reset_can_choose_the_budget():
    envs, _ = started_batch(CAMPAIGN, 2, budget="between,low=5,high=80", **CERTAIN)
    envs.reset(options={"budget": [3, 150]})
    assert total_spent(envs) == pytest.approx([3, 150])
    with pytest.raises(ValueError, match="made with a budget"):
        started(CAMPAIGN)[0].reset(options={"budget": 9})


@pytest.mark.parametrize("rule", [*RULES, InTurns], ids=str)
def test_traffic_scales_the_later_rounds_of_every_rule(rule):
    keywords = {"market": DEMO | {"horizon": 100}, "rule": rule, "payment": "none", "auctions": 4}
    shown, clicks, _ = auctions_of(mme.parallel_vec_env(2000, traffic=[0, 0.5, 1, 3], **keywords, **EVERYONE), 4)
    totals = shown.sum(axis=2)
    explored, later = totals[0].mean(), totals[2].mean() - totals[0].mean()
    assert later > 10
    expected = explored + np.array([0, 0.5, 1, 3]) * later
    assert totals.mean(axis=1) == pytest.approx(expected, abs=0.51 + 20 * totals.std(axis=1).max() / 2000**0.5)
    surprises = (clicks - shown * DEMO["ctrs"]).sum(axis=(0, 2))
    assert abs(surprises.mean()) < 4.5 * surprises.std() / 2000**0.5


@pytest.mark.parametrize(
    ("rule", "payment"), [("all", "implicit"), ("shortlist", "myerson"), ("greedy", "myerson"), ("thompson", "gsp")]
)
def test_a_smoothed_reward_follows_daily_traffic(rule, payment):
    keywords = {"market": TWO_QUERIES, "rule": rule, "payment": payment, "traffic": "daily", "auctions": 4}
    rewards = []
    for reward in ("realized", "smoothed"):
        envs, _ = started_batch(CAMPAIGN, 4000, reward=reward, **keywords, **EVERYONE)
        rewards.append(np.array([envs.step(np.full(4000, -0.2))[1] for _ in range(4)]))
    differences = rewards[0] - rewards[1]
    assert np.all(abs(differences.mean(axis=1)) < 4.5 * differences.std(axis=1) / 4000**0.5)
    assert rewards[1][2].mean() > 1.5 * rewards[1][0].mean()


def test_each_query_can_have_its_own_traffic():
    keywords = {"market": TWO_QUERIES | {"positions": [1]}, "rule": "highest-bid", "payment": "gsp", "auctions": 2}
    shown, _, _ = auctions_of(mme.parallel_vec_env(1, traffic=[[1, 0], [0.5, 2]], **keywords, **EVERYONE), 2)
    assert shown[:, 0, :2].tolist() == [[140, 0], [70, 120]]


def test_a_day_has_the_horizons_mean_traffic_a_curve_and_noise_of_its_own():
    keywords = {"market": CERTAIN["market"] | {"horizon": 10**6}, "rule": "highest-bid", "auctions": 24}
    factors = auctions_of(mme.parallel_vec_env(3000, traffic="daily", **keywords, **EVERYONE), 24)[0].sum(axis=2) / 1e6
    days = factors.mean(axis=0)
    assert days.mean() == pytest.approx(1, abs=4.5 * days.std() / 3000**0.5)
    assert days.std() > 0.25
    assert factors[15].mean() > 4 * factors[3].mean()


def test_each_querys_values_wander_by_the_drift():
    market = TWO_QUERIES | {"max_bid": 100}
    keywords = {"market": market, "rule": "highest-bid", "observe": ["values", "rival_bids"], "auctions": 5}
    envs, first = started_batch(CAMPAIGN, 4000, drift=0.3, **keywords, **EVERYONE)
    for _ in range(4):
        seen = envs.step(np.zeros(4000))[0]
    logs = np.log(seen[:, :5] / first[:, :5])
    assert logs.std(axis=0) == pytest.approx(0.3, abs=4.5 * 0.3 / 8000**0.5)
    assert logs[:, 0] == pytest.approx(logs[:, 2], abs=1e-5)  # A rival's ad in the same query.
    assert abs(np.corrcoef(logs[:, 0], logs[:, 1])[0, 1]) < 4.5 / 4000**0.5
    again, _, _, _, info = envs.step(np.zeros(4000))
    assert info["value"] == pytest.approx(np.sum(100 * seen[:, :2] * info["clicks"], axis=1), rel=1e-5)
    assert np.array_equal(again[:, :5], first[:, :5])


def test_the_fields_name_the_whole_observation():
    env, _ = started(CAMPAIGN, budget=50, auctions=10, observe=["values", "cpc", "pace"], **CERTAIN)
    seen = env.step([0.375])[0]
    assert {name: seen[field].tolist() for name, field in env.observation_fields.items()} == {
        "values": [0.75],
        "cpc": [0.375],
        "pace": pytest.approx([0.2088, 3.75 / (3.75 + 5), 0.925 / (0.925 + 0.9)], abs=1e-3),
        "last_bids": [0.375],
        "last_clicks": [1],
        "last_impressions": [1],
        "last_payment": pytest.approx([(1 + 0.375 / 1.375) / 2]),
        "time_left": pytest.approx([0.9]),
        "budget_left": pytest.approx([46.25 / 96.25]),
    }
    assert sum(field.stop - field.start for field in env.observation_fields.values()) == len(seen)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"budget": "between,low=9,high=2"}, "high end of budget"),
        ({"budget": "between,low=9"}, "missing .*high"),
        ({"rival_budgets": "lots"}, "rival_budgets must be a number, 'between"),
        ({"traffic": "dayly"}, "did you mean 'daily'"),
        ({"traffic": [1, 2]}, r"shape \(auctions,\) = \(20,\)"),
        ({"traffic": [-1] * 20}, r"traffic\[0\]"),
        ({"traffic": "daily", "domain": "assignment"}, "for ad auctions"),
        ({"drift": 0.1, "auctions": 10**8}, "at most 100,000"),
    ],
)
def test_bad_terms_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(CAMPAIGN, **keywords)


def test_the_marketplace_is_the_task_that_the_manual_describes():
    market = mme.load_market("marketplace")
    assert (market.n_advertisers, market.n_queries, len(market.positions)) == (48, 30, 3)
    env, _ = started(MARKETPLACE)
    steps = [env.step(env.action_of("pacing")) for _ in range(46)]
    assert env.action_space.shape == (1,)
    assert not steps[-1][2]
    assert steps[-1][0][env.observation_fields["budget_left"]] < 0.1
