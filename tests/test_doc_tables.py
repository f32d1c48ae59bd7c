"""The figures in the manual's tables, computed again. Those that take minutes come from `benchmarks/` instead."""

import ast
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mab_mech_env as mme
from mab_mech_env.ads.presets import PRESETS
from mab_mech_env.ads.rules.registry import make_rule
from mab_mech_env.experiments.sweeps.hunts import plan_hunts
from mab_mech_env.experiments.sweeps.planning import plan_cells
from mab_mech_env.experiments.sweeps.suite import load_suite
from mab_mech_env.factories.keywords import DEFAULTS

ROOT = Path(__file__).parents[1]


def table(page, header):
    """The rows of the one table whose header starts so, without backticks."""
    blocks = (ROOT / page).read_text(encoding="utf-8").split("\n\n")
    (block,) = (block for block in blocks if block.startswith(f"| {header}"))
    return [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in block.splitlines()[2:]]


def numbers(cell):
    return [float(text.replace(",", "").replace("−", "-")) for text in re.findall(r"−?\d[\d,]*\.?\d*", cell)]


def assert_printed(cell, value, error=0.0):
    """To the last digit printed, and four errors of the difference between two samples."""
    decimals = len(re.search(r"\d[\d,]*\.?(\d*)", cell)[1])
    assert numbers(cell)[0] == pytest.approx(value, abs=0.51 * 10**-decimals + 4 * 2**0.5 * error)


def error_of_spread(samples):
    return ((samples - samples.mean()) ** 2).std() / (2 * samples.std() * len(samples) ** 0.5)


def test_the_presets():
    rows = {name: [numbers(cell)[0] for cell in cells[:4]] for name, *cells in table("docs/markets.md", "name")}
    markets = {name: preset.market for name, preset in PRESETS.items()}
    assert rows == {name: [m.n_ads, m.n_advertisers, len(m.positions), m.horizon] for name, m in markets.items()}


def test_the_suites():
    for name, *printed in table("docs/benchmark.md", "suite"):
        cells = plan_cells(suite := load_suite(name), learners=False, progress=print).cells
        assert list(map(int, printed)) == [suite.revision, len(cells), len(plan_hunts(cells))]


def test_the_lotteries_guarantees():
    for rule, _, guarantee in table("docs/mechanisms.md", "rule | ad j's chance"):
        assert make_rule(rule).guarantee.removesuffix(" only") == guarantee


def test_the_environments_defaults():
    keywords, checked = DEFAULTS, 0
    for names, defaults, _ in table("docs/bidder-env.md", "keyword"):
        if defaults.startswith('"'):
            assert keywords[names.split(",")[0]] == defaults.split('"')[1]
            checked += 1
    assert checked >= 6


@pytest.mark.parametrize("row", table("docs/mechanisms.md", "market | rule"), ids=" ".join)
def test_the_spread_of_payments(row):
    market, rule, *printed = row
    for payment, cell in zip(("myerson", "implicit"), printed, strict=True):
        paid = mme.simulate(mme.make_mechanism(rule, payment=payment), market, episodes=20_000).payments[:, 0]
        assert_printed(cell, paid.std(), error_of_spread(paid))


@pytest.mark.parametrize("row", table("docs/thinned-softmax.md", "market"), ids=lambda row: row[0])
def test_the_welfare_of_thinned_softmax(row):
    name, _, horizon = row[0].partition(", horizon ")
    market = mme.load_market(name)
    market = market.replace(horizon={"": market.horizon, "10⁶": 10**6, "10¹²": 10**12}[horizon])
    worths, explore = (
        market.values * market.ctrs,
        make_rule("thinned-softmax").rounds_of_exploration(market.horizon, market.n_ads),
    )
    assert_printed(row[1], 2.5 * explore**0.5 * (worths.max() - worths.mean()) / market.max_bid / market.n_ads)
    for rule, cell in zip(("thinned-softmax", "all", "random"), row[2:], strict=True):
        clicks = mme.simulate(mme.make_mechanism(rule, payment="none"), market, episodes=2000).clicks
        shares = clicks @ market.values / market.best_welfare
        assert_printed(cell, shares.mean(), shares.std() / 2000**0.5)


@pytest.mark.parametrize("row", table("docs/shortlist.md", "market"), ids=lambda row: row[0])
def test_the_welfare_and_revenue_of_shortlist(row):
    name, _, variant = row[0].partition(", ")
    market = mme.load_market(name)
    if variant == "one advertiser":
        owners = np.zeros(market.n_ads, dtype=int)
        market = mme.Market(
            market.values, market.ctrs, owners, market.horizon, max_bid=market.max_bid, positions=market.positions
        )
    elif variant:
        market = market.replace(horizon=market.horizon // {"tenth": 10, "hundredth": 100}[variant.split()[1]])
    for rule, payment, (welfare, revenue) in (("shortlist", "myerson", row[1:3]), ("greedy", "vcg", row[3:])):
        runs = mme.simulate(mme.make_mechanism(rule, payment=payment), market, episodes=2000)
        shares, revenues = runs.clicks @ market.values / market.best_welfare, runs.payments.sum(axis=1)
        assert_printed(welfare, shares.mean(), shares.std() / 2000**0.5)
        assert_printed(revenue, revenues.mean(), revenues.std() / 2000**0.5)


@pytest.mark.parametrize("row", table("docs/statistics.md", "reward"), ids=lambda row: row[0])
def test_the_three_rewards(row):
    envs = gym.make_vec("mab_mech_env/Bidder-v0", 100_000, reward=row[0], reward_scale=1)
    rewards = envs.step(0.7 * envs.reset(seed=0)[0])[1]
    assert_printed(row[1], rewards.mean(), rewards.std() / len(rewards) ** 0.5)
    assert_printed(row[2], rewards.std(), error_of_spread(rewards))


def test_the_readme_repeats_the_guides_comparison():
    assert table("README.md", "rule") == table("docs/guide-compare.md", "rule")


@pytest.mark.slow
@pytest.mark.parametrize("row", table("docs/guide-compare.md", "rule"), ids=lambda row: " ".join(row[:2]))
def test_the_comparisons_revenues(row):
    rule, payment, _, truthful, settled, _ = row
    found = mme.equilibrium(mme.make_mechanism(rule, payment=payment), "search", max_episodes=150_000)
    assert numbers(truthful)[0] == pytest.approx(found.truthful_revenue.mean, abs=4 * found.revenue.standard_error)
    assert numbers(settled)[0] == pytest.approx(found.revenue.mean, rel=0.03)  # Within which revenues tie.


def test_the_marketplaces_keywords():
    listed = {name: ast.literal_eval(value) for name, value in table("docs/marketplace.md", "task's keyword")}
    assert listed == gym.spec("mab_mech_env/Marketplace-v0").kwargs
