"""A budget ends in the middle of an auction, and the others then get its traffic."""

import numpy as np
import pytest
from scipy import stats
from support.env_play import CAMPAIGN, TWO_QUERIES, started_batch

import mab_mech_env as mme
from mab_mech_env._base.samplers import hits_among_first

MARKET = mme.Market(**TWO_QUERIES).replace(horizon=40, query_shares=[0.75, 0.25])


def literal_auction(rule, payment, budgets, rng):
    """Round by round, in two blocks. The short query plays a round at every third of the long one."""
    left, paid = np.array(budgets, dtype=float), np.zeros(3)
    clicks, hits, shown, exposure = np.zeros((4, 5))
    for _ in range(2):
        weights = rng.beta(1 + hits, 1 + np.maximum(exposure - hits, 0)) if rule == "thompson" else np.ones(5)
        scores = MARKET.values * weights
        for tick in range(15):
            sold = []
            for query in (0, 1) if tick % 3 == 2 else (0,):
                competing = [ad for ad in range(5) if MARKET.queries[ad] == query and left[MARKET.owners[ad]] > 0]
                order = sorted(competing, key=lambda ad: -scores[ad])
                for slot, ad in enumerate(order[:2]):
                    shown[ad] += 1
                    exposure[ad] += MARKET.positions[slot]
                    if rng.random() < MARKET.positions[slot] * MARKET.ctrs[ad]:
                        below = [scores[other] / weights[ad] for other in order[slot + 1 :]] + [0, 0]
                        vcg = (below[0] + below[1]) / 2 if slot == 0 else below[0]
                        sold.append((ad, {"gsp": below[0], "vcg": vcg, "first-price": MARKET.values[ad]}[payment]))
            for ad, price in sold:
                owner = MARKET.owners[ad]
                hits[ad] += 1
                clicks[ad] += min(1, left[owner] / price) if price else 1
                paid[owner] += min(price, left[owner])
                left[owner] -= min(price, left[owner])
    return np.concatenate([clicks, shown, paid])


def played(episodes, **keywords):
    envs = mme.parallel_vec_env(episodes, market=MARKET, values="market", auctions=1, action="shared", **keywords)
    envs.reset(seed=0)
    infos = list(envs.step(dict.fromkeys(envs.agents, np.zeros(episodes)))[4].values())
    by_ad = np.argsort(np.concatenate([MARKET.ads_of(advertiser) for advertiser in range(3)]))
    counts = [np.hstack([info[name] for info in infos])[:, by_ad] for name in ("clicks", "impressions")]
    return np.column_stack([*counts, *(info["payment"] for info in infos)])


@pytest.mark.parametrize("payment", ["gsp", "vcg", "first-price"])
@pytest.mark.parametrize("rule", ["highest-bid", "thompson"])
def test_budgets_agree_with_a_literal_round_by_round_auction(rule, payment):
    budgets, rng = [2.9, 1.3, 100], np.random.default_rng(1)
    theirs = np.array([literal_auction(rule, payment, budgets, rng) for _ in range(1500)])
    ours = played(30_000, rule=rule, rule_kwargs={"updates": 2}, payment=payment, budget=budgets)
    assert np.mean(theirs[:, -3] > 2.9 - 1e-9) > 0.2  # The first budget often ends.
    for power in (1, 2):
        error = np.sqrt((ours**power).var(axis=0) * (1 / len(ours) + 1 / len(theirs)))
        assert np.all(abs((ours**power).mean(axis=0) - (theirs**power).mean(axis=0)) <= 4.5 * error + 1e-9)


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize("traffic", ["steady", "daily"])
@pytest.mark.parametrize("rule", ["thompson", "ucb1", "epsilon-greedy,updates=4", "bayes,updates=3,reserve=0.55"])
def test_a_budget_that_never_ends_changes_nothing(rule, traffic, memory):
    keywords = {"market": TWO_QUERIES, "rule": rule, "payment": "gsp", "auctions": 3, "action": "shared"}
    keywords["ctrs"] = "around"  # With fixed rates and no budget, an environment draws its luck far ahead.
    runs = []
    for budget in (None, 1e9):
        envs, _ = started_batch(CAMPAIGN, 50, budget=budget, traffic=traffic, memory=memory, **keywords)
        runs.append([envs.step(np.zeros(50))[4] for _ in range(3)])
    for free, bound in zip(*runs, strict=True):
        for name in ("clicks", "impressions", "payment"):
            assert bound[name] == pytest.approx(free[name])


def test_a_tiny_budget_frees_its_traffic_on_a_realistic_market():
    def impressions(**keywords):
        envs = mme.parallel_vec_env(20, market="retail", values="market", action="shared", auctions=2, **keywords)
        envs.reset(seed=0)
        infos = envs.step(dict.fromkeys(envs.agents, np.zeros(20)))[4]
        return np.array([info["impressions"].sum(axis=1) for info in infos.values()]), infos["advertiser_1"]["payment"]

    mechanism = {"rule": "thompson,updates=100", "payment": "gsp", "budget": [None, 1, None, None, None, None]}
    shown, paid = impressions(**mechanism)
    assert np.all(paid == 1)
    assert shown[1].max() < 10_000
    assert np.all(shown.sum(axis=0) == 9_000_000)
    assert impressions(**mechanism, overspend=True)[0][1].min() > 2_000_000


def test_a_coalitions_accounts_draw_on_one_budget():
    keywords = {"market": TWO_QUERIES, "rule": "highest-bid", "payment": "first-price", "values": "market"}
    envs, _ = started_batch(CAMPAIGN, 100, advertiser=[0, 1], budget=5, action="shared", **keywords)
    info = envs.step(np.zeros(100))[4]
    assert info["clicks"] @ MARKET.values[:4] == pytest.approx(5)
    assert info["impressions"].sum(axis=1).max() < 100


def test_a_smoothed_reward_sees_the_rivals_run_out():
    keywords = {"market": MARKET, "rule": "greedy", "payment": "first-price", "values": "market", "rival_budgets": 3}
    means = []
    for reward in ("realized", "smoothed"):
        envs, _ = started_batch(CAMPAIGN, 20_000, reward=reward, reward_scale=1, action="shared", **keywords)
        means.append(envs.step(np.full(20_000, -0.6))[1])
    assert means[1].mean() == pytest.approx(means[0].mean(), abs=4.5 * means[0].std() / 20_000**0.5)
    assert means[1].std() < means[0].std()


@pytest.mark.parametrize(("hits", "first", "rest"), [(3, 4, 5), (40, 1000, 30), (300, 50_000, 50_001), (9, 1, 9)])
@pytest.mark.filterwarnings("ignore:overflow")  # Keys wrap around, as they should.
def test_clicks_are_placed_by_the_hypergeometric_law(hits, first, rest):
    keys = np.random.default_rng(0).integers(2**64, size=3000, dtype=np.uint64)
    counts = np.array([hits_among_first(key, hits, first, rest) for key in keys])
    law = stats.hypergeom(first + rest, hits, first)
    for count in np.unique(law.ppf([0.1, 0.5, 0.9])):
        chance = law.cdf(count)
        assert np.mean(counts <= count) == pytest.approx(chance, abs=4.5 * (chance * (1 - chance) / 3000) ** 0.5 + 1e-9)
