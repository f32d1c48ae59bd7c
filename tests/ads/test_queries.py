"""A market with queries is a sum of markets with one, which share only the advertisers' resampling."""

from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from support.env_play import BIDDER, TWO_QUERIES

import mab_mech_env as mme
from mab_mech_env.ads.rules.registry import RULES

MARKET = mme.Market(**TWO_QUERIES)
ONE_SLOT = MARKET.replace(positions=[1])
MECHANISMS = [
    *((rule, "implicit", ONE_SLOT) for rule in RULES),
    *(("greedy", payment, MARKET) for payment in ("gsp", "vcg", "first-price", "myerson", "none")),
    ("thompson,updates=5", "gsp", MARKET),
    ("shortlist", "myerson", MARKET),
    ("oracle", "midr", MARKET),
]


def apart(market):
    """Each query as a market typed by hand, with its ads and advertisers in the whole."""
    for query, rounds in enumerate([140, 60]):
        ads = [ad for ad in range(market.n_ads) if market.queries[ad] == query]
        advertisers = sorted({market.owners[ad] for ad in ads})
        owners = [advertisers.index(market.owners[ad]) for ad in ads]
        yield (
            mme.Market(market.values[ads], market.ctrs[ads], owners, rounds, positions=market.positions),
            ads,
            advertisers,
        )


@pytest.mark.parametrize(("rule", "payment", "market"), MECHANISMS, ids=lambda one: one if isinstance(one, str) else "")
def test_queries_agree_with_separate_markets(rule, payment, market):
    mechanism, episodes = mme.make_mechanism(rule, payment=payment, delta=0.3), 3000
    whole = mme.simulate(mechanism, market, episodes=episodes, seed=1)
    clicks, payments = np.zeros(whole.clicks.shape), np.zeros(whole.payments.shape)
    for seed, (alone, ads, advertisers) in enumerate(apart(market), start=2):
        runs = mme.simulate(mechanism, alone, episodes=episodes, seed=seed)
        clicks[:, ads] = runs.clicks
        payments[:, advertisers] += runs.payments
    for ours, theirs in ((whole.clicks, clicks), (whole.payments, payments)):
        error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / episodes)
        assert np.all(abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4.5 * error + 1e-9)


@pytest.mark.parametrize(("rule", "payment"), [("all", "implicit"), ("highest-bid", "gsp"), ("oracle", "vcg")])
def test_exact_means_and_smoothed_rewards_are_the_sums(rule, payment):
    mechanism, bids = mme.make_mechanism(rule, payment=payment), 0.8 * MARKET.values
    utilities = np.zeros(3)
    for alone, ads, advertisers in apart(MARKET):
        utilities[advertisers] += mme.expected(mechanism, alone, bids[ads]).utilities
    assert mme.expected(mechanism, MARKET, bids).utilities == pytest.approx(utilities)
    keywords = {"rule": rule, "payment": payment, "values": "market", "reward": "smoothed", "reward_scale": 1}
    envs = gym.make_vec(BIDDER, 4000, market=MARKET, rivals=0.8, **keywords)
    rewards = envs.step(0.8 * envs.reset(seed=0)[0])[1]
    assert rewards.mean() == pytest.approx(utilities[0], abs=4.5 * rewards.std() / 4000**0.5 + 1e-4)


def test_perturb_runs_once_and_charge_for_each_query():
    seen = {"perturb": set(), "charge": set()}

    class Halving(mme.Payment):
        def perturb(self, uniforms):
            seen["perturb"].add(uniforms.shape[1])
            return uniforms, uniforms < 0.5

        def charge(self, outcome, setting):
            seen["charge"].add((setting.horizon, setting.n_ads))
            return setting.per_advertiser(outcome.modified_bids / outcome.bids) / np.bincount(setting.owners)

    runs = mme.simulate(mme.make_mechanism("all", payment=Halving()), MARKET, episodes=500)
    assert seen == {"perturb": {3}, "charge": {(140, 3), (60, 2)}}
    assert np.array_equal(runs.payments[:, 0] < 1, runs.resampled[:, 0])  # It paid the same factor in both queries.


def test_the_audit_clears_a_sum_of_cmon_rules_and_finds_each_querys_lie():
    assert mme.audit(mme.make_mechanism("all"), MARKET).verdict == "no-gain-found"
    first_price = mme.make_mechanism("highest-bid", payment="first-price")
    market = ONE_SLOT.replace(values=[0.9, 0.8, 0.5, 0.3, 0.2])
    report = mme.audit(first_price, market)
    assert report.best_bids == pytest.approx([0.5, 0.3], abs=1e-3)
    assert report.gain == pytest.approx(140 * 0.3 * 0.4 + 60 * 0.8 * 0.5, rel=1e-3)


def test_a_realistic_market_is_audited_by_sampling():
    mechanism = mme.make_mechanism("thompson,updates=4", payment="first-price")
    assert mme.audit(mechanism, "marketplace", max_episodes=4000).verdict == "manipulable"


def test_shares_are_rounded_by_largest_remainder():
    rng = np.random.default_rng(0)
    for _ in range(200):
        weights, horizon = rng.integers(1, 50, 5), int(rng.choice([7, 1000, 10**15]))
        market = MARKET.replace(queries=range(5), query_shares=weights / weights.sum(), horizon=horizon)
        rounds = market.query_rounds.tolist()
        excess = [
            one - Fraction(horizon * int(weight), int(weights.sum()))
            for one, weight in zip(rounds, weights, strict=True)
        ]
        assert sum(rounds) == horizon
        assert max(excess) - min(excess) <= 1 + 1e-15 * horizon
    assert MARKET.replace(horizon=10).query_rounds.tolist() == [7, 3]


def test_the_best_welfare_fills_each_querys_slots():
    assert MARKET.best_welfare == pytest.approx(sum(alone.best_welfare for alone, _, _ in apart(MARKET)))


@pytest.mark.parametrize(
    ("mechanism", "changes", "message"),
    [
        ("all", {"horizon": 1}, "the query 'tents' has 0 rounds"),
        (
            mme.make_mechanism("greedy", payment="myerson"),
            {"query_shares": [0.995, 0.005]},
            "'tents' has 1 round: .*short",
        ),
    ],
)
def test_a_query_that_is_too_short_is_refused_by_name(mechanism, changes, message):
    with pytest.raises(ValueError, match=message):
        mme.simulate(mechanism, MARKET.replace(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"queries": [0, 2, 0, 2, 0]}, "query 1 has no ads"),
        ({"queries": [0, 1]}, "length 5"),
        ({"query_shares": [70, 30]}, "add up to 100"),
        ({"query_shares": [1, 0]}, r"query_shares\[1\]"),
        ({"query_names": ["a", "a"]}, "different names"),
    ],
)
def test_bad_queries_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        mme.Market(**TWO_QUERIES | changes)


def test_a_click_table_needs_one_query():
    with pytest.raises(ValueError, match="one query"):
        mme.check_monotonicity("all", ONE_SLOT, ex_post=True)


@pytest.mark.parametrize("market", [MARKET, mme.load_market("marketplace")], ids=["small", "marketplace"])
def test_a_saved_market_keeps_its_queries(market, tmp_path):
    mme.save_market(market, tmp_path / "market.toml")
    assert mme.load_market(tmp_path / "market.toml") == market


def typed(tmp_path, table, *queries):
    ads = "".join(f'[[ads]]\nadvertiser = "A"\nvalue = 0.5\nctr = 0.1\n{query}\n' for query in queries)
    (tmp_path / "typed.toml").write_text(f"format = 1\nhorizon = 100\n{table}\n{ads}", encoding="utf-8")
    return mme.load_market(tmp_path / "typed.toml")


def test_a_typed_file_names_its_queries(tmp_path):
    market = typed(
        tmp_path, '[queries]\ntents = 0.33\n"wool socks" = 0.66', 'query = "wool  socks "', 'query = "tents"'
    )
    assert (market.queries.tolist(), market.query_rounds.tolist()) == ([1, 0], [33, 67])
    assert typed(tmp_path, "", "query = 1", "query = 2").query_rounds.tolist() == [50, 50]


@pytest.mark.parametrize(
    ("table", "queries", "message"),
    [
        ("[queries]\ntents = 1", ['query = "tent"'], "did you mean 'tents'"),
        ("[queries]\ntents = 0.5\nboots = 0.5", ['query = "tents"'], "'boots', which has no ads"),
        ("", ['query = "tents"', ""], "number 2: 'query' is missing"),
        ('[queries]\ntents = "all"', ['query = "tents"'], r"\[queries\]: 'tents' should be"),
    ],
)
def test_a_files_faulty_queries_are_named(tmp_path, table, queries, message):
    with pytest.raises(ValueError, match=message):
        typed(tmp_path, table, *queries)


def test_a_frame_shows_each_ads_query():
    env = gym.make(BIDDER, market=MARKET, render_mode="ansi")
    env.step(env.reset(seed=0)[0])
    assert [line.split("ad ")[0].strip("* ") for line in env.render().splitlines()[2:4]] == ["boots", "tents"]
