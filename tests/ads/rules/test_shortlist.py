"""`shortlist` against exact values, a literal version, and the potential in its proof."""

import itertools
import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import literal_shortlist
from support.laws import ERRORS, assert_mean, standard_error

import mab_mech_env as mme
from mab_mech_env.ads.auction import AdAuction
from mab_mech_env.auditing.karp import minimum_mean_cycle

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "reference-shortlist.json").read_text())
# One advertiser, one ad each, owners out of order, and more slots than advertisers.
SHAPES = [([0], 1), ([0, 0], 1), ([0, 0, 0], 3), ([0, 1, 2], 2), ([1, 0, 1], 1), ([0, 1, 0, 1], 3), ([1, 0, 0, 0], 2)]


def rule_and_setting(owners, slots, sharpness=2.0):
    setting = mme.Setting(100, np.array(owners), 10, 1.0, np.ones(len(owners)), positions=np.ones(slots))
    return mme.make_mechanism("shortlist", sharpness=sharpness).rule, setting


def tables(bids, clicks, owners, slots, sharpness=2.0):
    rule, setting = rule_and_setting(owners, slots, sharpness)
    return rule.probabilities(np.atleast_2d(bids), np.atleast_2d(clicks), None, setting)


def awkward_bids(rng, shape):
    """Many are 0, 1 or tied, and some are within rounding of a tie or just beyond it."""
    on_a_grid = rng.integers(0, 5, shape) / 4 * (1 - rng.choice([0, 0, 0, 2e-16, 1e-13, 1e-12, 1e-9], shape))
    return np.where(rng.random(shape) < 0.75, on_a_grid, rng.random(shape))


@pytest.mark.parametrize("case", REFERENCE["tables"])
def test_the_reference_tables(case):
    (found,) = tables(case["bids"], case["explore_clicks"], case["owners"], len(case["table"][0]), case["sharpness"])
    np.testing.assert_allclose(found, case["table"], atol=1e-9)


@pytest.mark.parametrize("case", REFERENCE["auctions"])
def test_the_reference_auctions(case):
    exact = mme.expected(mme.make_mechanism(case["rule"], payment="none"), case["market"], case["bids"])
    np.testing.assert_allclose(exact.clicks, case["clicks"], atol=1e-7)


@pytest.mark.parametrize("sharpness", [0.3, 2, 50])
@pytest.mark.parametrize(("owners", "slots"), SHAPES)
def test_the_table_is_that_of_listing_every_draw(owners, slots, sharpness):
    rng = np.random.default_rng(len(owners) + slots)
    bids = np.vstack([rng.integers(0, 5, (15, len(owners))) / 4, rng.random((10, len(owners)))])
    clicks = rng.integers(0, 4, bids.shape)
    for row, table in enumerate(tables(bids, clicks, owners, slots, sharpness)):
        given = (tuple(bids[row]), tuple(clicks[row]), tuple(owners), slots, sharpness)
        np.testing.assert_allclose(table, literal_shortlist.table(*given), atol=1e-10)


def test_with_one_ad_each_it_ranks_by_bid_times_one_more_click():
    rng = np.random.default_rng(0)
    bids, clicks = rng.random((50, 30)), rng.integers(0, 10**9, (50, 30))
    best = np.argsort(-bids * (clicks + 1), axis=1)[:, :4]
    np.testing.assert_allclose(tables(bids, clicks, range(30), 4), np.eye(30)[best].swapaxes(1, 2), atol=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most_clicks", [1, 4, 200, 10**9, 10**15])
@pytest.mark.parametrize("sharpness", [1e-300, 0.01, 2, 50])
@pytest.mark.parametrize(("owners", "slots"), [*SHAPES, (np.arange(40) % 3, 6), ([0] * 12, 12)])
def test_no_table_is_overfull(owners, slots, sharpness, most_clicks):
    rng = np.random.default_rng(most_clicks)
    bids = awkward_bids(rng, (400, len(owners)))
    clicks = rng.integers(0, most_clicks, bids.shape)
    clicks[::2] = clicks[::2, :1]  # Equal counts make ties.
    found = tables(bids, clicks, owners, slots, sharpness)
    assert found.min() >= 0
    assert max(found.sum(axis=1).max(), found.sum(axis=2).max()) <= 1 + 1e-9


@pytest.mark.parametrize(("owners", "slots"), SHAPES)
def test_each_advertiser_alone_gets_what_the_whole_table_would_give_it(owners, slots):
    rng, (rule, setting) = np.random.default_rng(1), rule_and_setting(owners, slots)
    bids, own_bids = awkward_bids(rng, (2, 200, len(owners)))
    clicks = rng.integers(0, 3, bids.shape)
    alone = rule.probabilities_alone(bids, own_bids, clicks, setting)
    for advertiser in set(owners):
        own = setting.owners == advertiser
        whole = tables(np.where(own, own_bids, bids), clicks, owners, slots)
        np.testing.assert_allclose(alone[:, own], whole[:, own], atol=1e-12)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("owners", "slots"), SHAPES)
def test_no_cycle_is_negative(owners, slots, seed):
    rng, ads = np.random.default_rng([seed, *owners]), len(owners)
    ctrs = rng.choice([0, 0.02, 0.5, 0.5, 1, 1], ads) if seed % 2 else rng.random(ads)
    explore = int(rng.integers(0, 7))
    positions = [1, *np.sort(rng.choice([0.3, 0.6, 1], slots - 1))[::-1]]
    market = mme.Market(np.ones(ads), ctrs, owners, explore + 1, positions=positions)
    mechanism = mme.make_mechanism("shortlist", payment="none", explore=explore, sharpness=rng.choice([0.1, 2, 50]))
    own = market.ads_of(rng.integers(market.n_advertisers))
    bids = np.tile(awkward_bids(rng, ads), (80, 1))
    bids[:, own] = awkward_bids(rng, (80, len(own)))
    clicks = AdAuction(mechanism, market).means(bids, cheaply=False).amounts[:, own]
    worths = bids[:, own] @ clicks.T
    weights = np.diag(worths)[:, None] - worths
    cycle = minimum_mean_cycle(weights)
    assert weights[cycle, np.roll(cycle, -1)].sum() > -1e-9


def outcomes(rounds, market):
    """Each count of top-slot clicks in that many rounds of exploration, with its chance."""
    chances = [*market.ctrs / market.n_ads, 1 - market.ctrs.mean()]
    for counts in itertools.product(range(rounds + 1), repeat=market.n_ads):
        if sum(counts) <= rounds:
            cells = (*counts, rounds - sum(counts))
            ways = math.factorial(rounds) / math.prod(map(math.factorial, cells))
            yield counts, ways * math.prod(chance**count for chance, count in zip(chances, cells, strict=True))


@pytest.mark.parametrize("case", REFERENCE["auctions"])
def test_myersons_payment_is_what_the_potential_of_the_proof_says(case):
    """If later clicks are the gradient of Φ, the rebate for scaling the bids down to 0 is Φ(bids) − Φ(0)."""
    market, bids = mme.load_market(case["market"]), np.array(case["bids"])
    mechanism = mme.make_mechanism(case["rule"], payment="myerson")
    setting, exact = mechanism.setting_for(market), mme.expected(mechanism, market, bids)
    free_clicks = (setting.explore + setting.holdout) / market.n_ads * market.ctrs * market.positions.sum()

    def potential(at, advertiser):
        given = (market.owners.tolist(), market.positions.tolist(), advertiser)
        mean = sum(
            chance * literal_shortlist.potential(at, counts, *given)
            for counts, chance in outcomes(setting.explore + 1, market)
        )
        return setting.later_rounds * market.n_ads / (setting.explore + 1) * mean

    for advertiser in range(market.n_advertisers):
        own = market.owners == advertiser
        rebate = potential(bids, advertiser) - potential(bids * ~own, advertiser)
        assert exact.payments[advertiser] == pytest.approx(
            bids[own] @ (exact.clicks - free_clicks)[own] - rebate, abs=1e-5
        )


def test_the_exact_mean_under_m_delta_has_a_closed_form_with_one_ad_each():
    """Without exploring, the higher bid wins, as under `highest-bid`, whose sum is of another kind."""
    market = mme.Market([0.9, 0.5, 0.9, 0], [0.3, 0.8, 0.5, 1], [0, 1, 2, 3], 100)
    ours, theirs = (
        mme.expected(mme.make_mechanism(rule, delta=0.4), market) for rule in ("shortlist,explore=0", "highest-bid")
    )
    np.testing.assert_allclose(ours.impressions, theirs.impressions, atol=1e-4)
    np.testing.assert_allclose(ours.payments, theirs.payments, atol=2e-5)


@pytest.mark.parametrize("payment", ["implicit", "myerson"])
@pytest.mark.parametrize(
    "bids", [[0.9, 0.5, 0.7, 0.4], [0, 0, 0, 0.4], [0.5, 0, 0.5, 0], [1e-3, 1, 0.2, 1e-4]], ids=str
)
def test_exact_means_agree_with_simulation_and_with_the_searchs_estimates(payment, bids):
    market = mme.load_market(REFERENCE["auctions"][1]["market"])
    mechanism = mme.make_mechanism("shortlist,explore=4", payment=payment, delta=0.4)
    exact, runs = mme.expected(mechanism, market, bids), mme.simulate(mechanism, market, bids, episodes=30_000)
    assert_mean(runs.clicks, exact.clicks)
    assert_mean(runs.payments, exact.payments, slack=1e-4)

    auction = AdAuction(mechanism, market)
    noise = auction.draw(30_000, np.random.default_rng(0), {})
    for advertiser in (0, 1):
        clicks, paid = auction.integrated_share(advertiser).share(np.tile(bids, (30_000, 1)), noise)
        assert_mean(clicks, exact.clicks[market.ads_of(advertiser)], slack=1e-3)
        assert_mean(paid, exact.payments[advertiser], slack=1e-4)


@pytest.mark.parametrize(("horizon", "sharpness"), [(3e6, 2), (3e6, 50), (1e14, 2)])
def test_the_searchs_estimate_is_unbiased_where_its_lines_fit_badly(horizon, sharpness):
    """For each exploration, both estimates are averaged over a fine grid of the advertiser's own factor."""
    market = mme.load_market("retail").replace(horizon=horizon)
    auction, grid = AdAuction(mme.make_mechanism("shortlist", sharpness=sharpness), market), 8000
    noise = auction.draw(3, np.random.default_rng(0), {}).take(np.repeat(np.arange(3), grid))
    noise.coins[:, 1] = np.tile((np.arange(grid) + 0.5) / grid, 3)
    bids = np.tile(market.values, (3 * grid, 1))
    quiet, plain = auction.integrated_share(1).share(bids, noise)[1], auction.mean_share(bids, noise, {}, 1)[1]
    np.testing.assert_allclose(*(paid.reshape(3, grid).mean(axis=1) for paid in (quiet, plain)), rtol=3 / grid)
    assert quiet.reshape(3, grid).std(axis=1).max() < plain.reshape(3, grid).std(axis=1).min() / 4


@pytest.mark.parametrize("ctrs", ["market", "uniform"])
@pytest.mark.parametrize("payment", ["implicit", "myerson"])
def test_the_smoothed_reward_has_the_realized_mean_and_less_noise(payment, ctrs):
    rewards = {}
    for reward in ("realized", "smoothed"):
        keywords = {"rule": "shortlist", "payment": payment, "market": "retail", "values": "market", "ctrs": ctrs}
        envs = gym.make_vec("mab_mech_env/Bidder-v0", 4000, reward=reward, **keywords)
        rewards[reward] = envs.step(0.8 * envs.reset(seed=0)[0])[1]
    assert_mean(rewards["realized"] - rewards["smoothed"], 0)
    excess = rewards["smoothed"] ** 2 - rewards["realized"] ** 2
    # Drawn click rates add so much noise to both rewards that a sample can hardly tell them apart.
    assert excess.mean() < (0 if ctrs == "market" else ERRORS * standard_error(excess))


@pytest.mark.parametrize(("preset", "target"), [("retail", 0.88), ("search", 0.97), ("demo", 0.84)])
def test_its_welfare_under_myerson(preset, target):
    market = mme.load_market(preset)
    runs = mme.simulate(mme.make_mechanism("shortlist", payment="myerson"), market, episodes=4000)
    shares = runs.clicks @ market.values / market.best_welfare
    assert shares.mean() - ERRORS * standard_error(shares) > target


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "advertiser", "payment"),
    [("retail", 0, "implicit"), ("search", 0, "myerson"), ("search", 1, "implicit")],
)
def test_the_default_audit_clears_it(market, advertiser, payment):
    report = mme.audit(mme.make_mechanism("shortlist", payment=payment), market, advertiser=advertiser)
    assert (report.verdict, report.elsewhere) == ("no-gain-found", None)


@pytest.mark.slow
def test_the_quiet_search_still_finds_a_lie_that_pays():
    """Exploring in turns breaks the identity behind the extra click."""

    class InTurns(type(mme.make_mechanism("shortlist").rule)):
        exploration = "round-robin"

    market = mme.Market([0.5, 0.9], [1, 0.3], [0, 0], 1000)
    report = mme.audit(mme.make_mechanism(InTurns(explore=2, sharpness=20)), market, exact=False)
    assert report.verdict == "manipulable"


@pytest.mark.slow
@pytest.mark.parametrize("positions", [None, [1, 0.6, 0.4]])
def test_a_hunt_does_not_accuse_it(positions):
    assert mme.find_counterexample("shortlist", positions=positions).verdict == "no-gain-found"
